"""The paper's dual search, made exact at ties. It needs no memory but 8 kB of stack.

σ is the energy that the store would hold if every step acted on one guess of θ. The bound that σ
passes first says whether the guess was too high or too low. Equations and theorems are
numbered as in the paper.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import brief_kernel, direct_kernel, inline_kernel, inner_kernel, stack_array
from .tables import ONE, ZERO, Floats, Index, Records, Segments, Steps, record

# On a curved cost, a bracket this small beside the largest slope is one straight piece.
_RESOLUTION = 1e-24
# With more thresholds than this in its bracket, the funnel is slower than bisection.
_MOST_OPEN = 80
# A store with this many steps' travel to either bound may well reach neither.
_FAR = 8
_new_stairs = stack_array(512, record("threshold", "width"))


# θ, the power, the valid steps, the horizon and the tie share. If uncertain, no step is valid.
Decision = tuple[float, float, int, int, float]


class _Block(NamedTuple):
    """Steps that share one θ. Each moves `share` of the way from its move at `under` to `over`."""

    theta: float
    under: float
    over: float
    share: float
    stop: int  # one past the last step for which θ holds
    side: int  # the bound that σ touches there: 1 for high, -1 for low, 0 for neither
    horizon: int  # one past the last step that was read
    certain: bool  # falling slopes cannot change the answer
    clear: bool  # the steps are simple, and σ touches no bound before the terminal cost


@brief_kernel
def decide(steps: Steps, segments: Segments, energy: float) -> Decision:
    """The first decision: θ₀ by Theorem 3, and the power by Proposition 1."""
    return _decision(steps, segments, _block(steps, segments, ZERO, energy))


@direct_kernel
def follow(
    steps: Steps,
    segments: Segments,
    start: int,
    energy: float,
    until: int,
    waste: int,
    moves: Floats,
    energies: Floats,
) -> tuple[int, Decision]:
    """Plan block after block (Corollary 2). Returns the step reached and the first decision.

    That decision holds only if `start` is 0. Stops at `until` or later, before an uncertain block,
    or after reading more than `waste` steps for each one planned: a far horizon for each short
    block would take quadratic time.
    """
    t, allowance = start, 256 * waste
    first = block = _block(steps, segments, t, energy)
    while block.certain:
        allowance += waste * (block.stop - t) - (block.horizon - t)
        for i in range(Index(t), Index(block.stop)):
            step = steps[i]
            move = moves[i] = _shared_move(step, segments, block)
            energy = energies[i] = min(max(energy + move, step.low), step.high)
        t = block.stop
        if block.side != 0:
            energy = energies[t - 1] = steps[t - 1].high if block.side > 0 else steps[t - 1].low
        if t >= until or allowance < 0:
            break
        block = _block(steps, segments, t, energy)
    return t, _decision(steps, segments, first)


@direct_kernel
def find_cut(
    steps: Steps, segments: Segments, start: int, energy: float
) -> tuple[int, float, float, int]:
    """A later point that an optimal plan passes through, whatever it does before.

    A certain block (Corollary 2) that runs from one energy bound to the other crosses every plan,
    so every plan can join it at no cost. Returns the block's stop, closing energy, θ and horizon;
    the stop is the end of the table if there is no such block.
    """
    t, side, allowance = start, 0, 1024
    while True:
        block = _block(steps, segments, t, energy)
        if block.side == 0:
            return len(steps), 0.0, block.theta, len(steps)
        crosses = block.certain and block.side == -side
        allowance += 4 * (block.stop - t) - (block.horizon - t)
        # Any bound will do to start from, so leap to the horizon rather than read it again.
        leap = allowance < 0 and not crosses and block.horizon < len(steps)
        if allowance < 0 and not crosses and not leap:
            return len(steps), 0.0, block.theta, len(steps)
        t, side = (block.horizon, -block.side) if leap else (block.stop, block.side)
        energy = steps[t - 1].high if side > 0 else steps[t - 1].low
        if crosses:
            return t, energy, block.theta, _horizon(steps, block)


@direct_kernel
def first_move(steps: Steps, segments: Segments, theta: float) -> float:
    """The policy's move in the first step, with no tied segment taken (Proposition 6)."""
    return _policy(steps[0], segments, theta)[0]


@inline_kernel
def _policy(step: Records, segments: Segments, theta: float) -> tuple[float, float, float]:
    """The move at θ (equations 4 to 6), and the values of θ between which it stays the same."""
    j = Index(step.first)
    size = Index(step.last) - j
    while size > 3:  # halve down to three segments, which is all that a tariff has
        half = size >> ONE
        j += half * Index(segments[j + half - ONE].threshold < theta)
        size -= half
    while segments[j].threshold < theta:
        j += ONE
    segment = segments[j]
    if theta < segment.previous:  # inside a curved segment
        curved = segments[j - ONE]
        part = (theta - curved.slope_in) / (curved.slope_out - curved.slope_in)
        return curved.knot + part * (segment.knot - curved.knot), theta, theta
    return segment.knot, segment.previous, segment.threshold


@inline_kernel
def _moves(step: Records, segments: Segments, under: float, over: float) -> tuple[float, float]:
    """The step's moves at two close values of θ, which are mostly the same."""
    least, _, above = _policy(step, segments, under)
    return least, least if over <= above else _policy(step, segments, over)[0]


@inline_kernel
def _shared_move(step: Records, segments: Segments, block: _Block) -> float:
    least, most = _moves(step, segments, block.under, block.over)
    return most if block.share == 1 else least + block.share * (most - least)


@inline_kernel
def _decision(steps: Steps, segments: Segments, block: _Block) -> Decision:
    step = steps[0]
    move = _shared_move(step, segments, block)
    power = -move * step.discharge_efficiency if move < 0 else -move / step.charge_efficiency
    power = min(max(power, -step.charge_limit), step.discharge_limit) + 0.0
    valid = min(block.stop, len(steps) - 1) if block.certain else 0
    return block.theta, power, valid, _horizon(steps, block), block.share


@inline_kernel
def _horizon(steps: Steps, block: _Block) -> int:
    """The last step's limits belong to the terminal condition, so reading them counts as both."""
    return block.horizon if block.horizon < len(steps) - 1 else len(steps)


@inner_kernel
def _funnel(steps: Steps, segments: Segments, start: int, energy: float) -> tuple[float, float]:
    """Apply Theorem 3 to every θ in one sweep, as far as a fixed memory goes. Returns a bracket.

    σ is a staircase in θ, which rises from `least` just above `low` to `most` just below `high`.
    A stair that passes a bound is dropped, until none is left.
    """
    stairs = _new_stairs()
    first = last = Index(len(stairs) // 2)
    stairs[last].threshold, room = math.inf, Index(0)
    low, high, least, most = -math.inf, math.inf, energy, energy
    for t in range(Index(start), Index(len(steps))):
        step = steps[t]
        if not step.simple:
            break
        j = Index(step.first)
        while segments[j].threshold <= low:
            j += ONE
        least += segments[j].knot
        while segments[j].threshold < high:
            if room == 0:  # see how many more are sure to fit
                ends = min(first, Index(len(stairs) - 1) - last)
                room = min(Index(_MOST_OPEN) - (last - first), ends)
                if room == 0:
                    return low, high
            threshold, width = segments[j].threshold, segments[j + ONE].knot - segments[j].knot
            first, last = _insert(stairs, first, last, threshold, width)
            j, room = j + ONE, room - ONE
        most += segments[j].knot
        while most > step.high + step.slack:
            if first == last:
                return low, low
            last -= ONE
            high, most = stairs[last].threshold, most - stairs[last].width
        while least < step.low - step.slack:
            if first == last:
                return high, high
            low, least = stairs[first].threshold, least + stairs[first].width
            first += ONE
    return low, high


@inline_kernel
def _insert(
    stairs: Records, first: int, last: int, threshold: float, width: float
) -> tuple[int, int]:
    """Add a stair from the nearer end, or widen the one that is there. Returns the new ends.

    Past the last stair lies a threshold above any that can be added.
    """
    i = last
    if threshold < stairs[(first + last) >> ONE].threshold:
        i = first - ONE
        while stairs[i + ONE].threshold < threshold:
            i = _shift(stairs, i, i + ONE)
        if stairs[i + ONE].threshold > threshold:
            stairs[i].threshold, stairs[i].width = threshold, width
            return first - ONE, last
        stairs[i + ONE].width += width
        while i >= first:
            i = _shift(stairs, i, i - ONE)
        return first, last
    while stairs[i - ONE].threshold > threshold:
        i = _shift(stairs, i, i - ONE)
    if stairs[i - ONE].threshold < threshold:
        stairs[last + ONE].threshold = math.inf
        stairs[i].threshold, stairs[i].width = threshold, width
        return first, last + ONE
    stairs[i - ONE].width += width
    while i < last:
        i = _shift(stairs, i, i + ONE)
    return first, last


@inline_kernel
def _shift(stairs: Records, gap: int, source: int) -> int:
    """Fill a gap from its neighbour, which is the new gap."""
    stairs[gap].threshold, stairs[gap].width = stairs[source].threshold, stairs[source].width
    return source


@inline_kernel
def _bracket(steps: Steps, segments: Segments, start: int, energy: float) -> tuple[float, float]:
    """Close in on θ (Theorem 3). The ends meet on a threshold, or lie on one straight piece."""
    lowest, highest = steps[-1].lowest, steps[-1].highest
    resolution = _RESOLUTION * max(abs(lowest), abs(highest))
    low, high = _funnel(steps, segments, start, energy)
    low, high = min(max(low, lowest), highest), min(max(high, lowest), highest)
    while low < high:
        guess = 0.5 * (low + high)
        if guess <= low:  # the ends are one float apart
            guess = high
        sigma, below, above, passed = energy, -math.inf, math.inf, 0
        for t in range(Index(start), Index(len(steps))):
            step = steps[t]
            move, step_below, step_above = _policy(step, segments, guess)
            sigma += move
            below, above = max(below, step_below), min(above, step_above)
            if sigma > step.high or sigma < step.low:
                # On a curve σ is continuous, and any slack would be used up in full.
                slack = step.slack if below < above else 0.0
                if sigma > step.high + slack or sigma < step.low - slack:
                    passed = 1 if sigma > step.high else -1
                    break
        # Nothing changes between `below` and `above`, so the verdict holds all the way there.
        if passed == 0:
            return guess, guess
        if passed < 0:
            low = min(above, high)
        elif below < high:
            high = max(below, low)
        else:
            break
        if below == above and high - low <= resolution:
            break
    return low, high


@inner_kernel
def _block(steps: Steps, segments: Segments, start: int, energy: float) -> _Block:
    """Find θ, and the steps for which it holds (Corollary 2)."""
    step, end = steps[Index(start)], steps[-1]
    travel = segments[Index(step.last)].knot - segments[Index(step.first)].knot
    far = min(step.high - energy, energy - step.low) > _FAR * travel > 0
    far &= step.simple & end.simple != 0
    while True:
        if far:  # if σ stays clear of both bounds, θ is the terminal cost's slope (equation 2d)
            j = Index(end.last) - ONE
            while j > end.first and segments[j].knot > -energy:
                j -= ONE
            under = top = segments[j].threshold
        else:
            under, top = _bracket(steps, segments, start, energy)
        block = _share(steps, segments, start, energy, under, top)
        if not far or (block.clear and 0 < block.share < 1):
            return block
        far = False


@inline_kernel
def _share(
    steps: Steps, segments: Segments, start: int, energy: float, under: float, top: float
) -> _Block:
    """Narrow the share of θ's ties for which σ (equation 9) stays within bounds."""
    over = np.nextafter(top, math.inf)
    sigma, tied = energy, 0.0  # σ at a share s is sigma + s × tied
    least, most = 0.0, 1.0
    on_low = on_high = start  # one past the steps that last pinned `least` and `most`
    share, stop, side, horizon, certain = 0.0, len(steps), 0, len(steps), True
    t, clear = start, True
    while t < len(steps):
        step = steps[Index(t)]
        if step.simple & step.convex:
            t, sigma, tied = _coast(steps, segments, t, sigma, tied, least, most, under, over)
            step = steps[Index(t - 1)]
        else:
            move, full_move = _moves(step, segments, under, over)
            t, sigma, tied = t + 1, sigma + move, tied + (full_move - move)
            clear &= step.simple != 0
            if not step.convex and certain:
                certain = _single_valley(step, segments, under, top)
        lower, upper = sigma + least * tied, sigma + most * tied
        if upper < step.high - step.slack and lower > step.low + step.slack:
            continue
        clear &= t == len(steps)
        if lower > step.high + step.slack:
            share, stop, side, horizon = least, on_low, -1, t
            break
        if upper < step.low - step.slack:
            share, stop, side, horizon = most, on_high, 1, t
            break
        if upper >= step.high - step.slack:
            on_high = t
            if upper > step.high and tied > 0:
                most = max(least, min(most, (step.high - sigma) / tied))
        if lower <= step.low + step.slack:
            on_low = t
            if lower < step.low and tied > 0:
                least = min(most, max(least, (step.low - sigma) / tied))
        share = least
    if stop == start:  # no bound was touched: the limits cannot be met from this energy
        stop, side, certain = horizon, 0, False
    theta = 0.0 if under <= 0 <= top else under + share * (top - under)
    return _Block(theta, under, over, share, stop, side, horizon, certain, clear and side == 0)


@inline_kernel
def _coast(
    steps: Steps,
    segments: Segments,
    t: int,
    sigma: float,
    tied: float,
    least: float,
    most: float,
    under: float,
    over: float,
) -> tuple[int, float, float]:
    """Equation 9 for simple, convex steps, up to one that nears a bound, as the last must."""
    step, down, up = steps[Index(t)], least * tied, most * tied
    while True:
        j = Index(step.first)
        while segments[j].threshold < under:
            j += ONE
        t, move = t + 1, segments[j].knot
        sigma += move
        if segments[j].threshold < over:
            while segments[j].threshold < over:
                j += ONE
            tied += segments[j].knot - move
            down, up = least * tied, most * tied
        if not (sigma + up < step.high - step.slack and sigma + down > step.low + step.slack):
            return t, sigma, tied
        step = steps[Index(t)]
        if not step.simple & step.convex:
            return t, sigma, tied


@inner_kernel
def _single_valley(step: Records, segments: Segments, under: float, top: float) -> bool:
    """Whether cost less θ × move only falls and then only rises, as a convex cost's would.

    Then equation 1c, the ban that Proposition 4 is about, changes nothing in this step.
    """
    for j in range(step.first, step.last):
        segment = segments[j]
        if segment.slope_in < min(top, segment.threshold) and under <= segment.threshold:
            return False
    return True
