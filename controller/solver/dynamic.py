"""Exact dynamic programming, for costs that are not convex.

The least cost from a step onward is a continuous, piecewise-quadratic function of the stored
energy. Going back one step splits it, and the step's cost, into convex runs, merges the slopes of
each pair, and keeps the lower envelope. Only the resulting rule of each step is stored.
This is Bellman's equation for the paper's problem 1, with its ban on doing both at once (1c).
"""

import math
from typing import Annotated, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ..compiled import direct_kernel, inner_kernel
from .tables import SEGMENT, STEP, ZERO, Floats, Records, Segments, Steps, Tables, record

# A piece of a value function. Its best move is `move` at `start`, and changes by `drift` a unit.
_PIECE = record("start", "end", "value", "slope_in", "slope_out", "bend", "move", "drift")
_RULE = record("start", "move", "drift")

# The problem is NP-hard, so pieces can multiply without end. A pass starts with a credit of work
# and of rules, and earns more with each step. In debt, it coarsens the value function.
_WORK_CREDIT, _WORK_A_STEP, _MOST_WORK_A_STEP = 50_000_000, 20_000, 4_000_000
_RULE_CREDIT, _RULES_A_STEP = 2_000_000, 64
_FEWEST_PIECES = 16

_PROGRESS = record(left="i8", kept="i8", work="i8", exact="i8")
_DONE, _OUT_OF_PIECES, _OUT_OF_RULES = 0, 1, 2

_PieceRows = Annotated[Records, numba.from_dtype(_PIECE)[:, ::1]]
_Rules = Annotated[Records, numba.from_dtype(_RULE)[::1]]
_Offsets = Annotated[NDArray[np.int64], numba.int64[::1]]
_Progress = Annotated[Records, numba.from_dtype(_PROGRESS)[::1]]


class Policy(NamedTuple):
    """What a backward pass found."""

    pieces: Records  # the value function of the energy before the first step
    rules: Records  # those of the i-th step are offsets[i + 1] to offsets[i] - 1
    offsets: NDArray[np.int64]
    exact: bool


def backward(
    tables: Tables, start: int, stop: int, low: float, high: float, closing: float
) -> Policy:
    """Solve the steps from `start` to `stop` - 1, from any energy in a range to a closing one."""
    steps, count = tables.steps[start:stop], stop - start
    pieces, rules = np.empty((3, 256), _PIECE), np.empty(256 + 16 * count, _RULE)
    offsets, progress = np.zeros(count + 1, np.int64), np.array([(count, 1, 0, 1)], _PROGRESS)
    pieces[0, 0] = (closing, closing, 0, 0, 0, 0, 0, 0)
    while True:
        state = _backward(steps, tables.segments, low, high, pieces, rules, offsets, progress)
        left, size, _, exact = progress.item()
        if state == _DONE:
            return Policy(pieces[0, :size], rules, offsets, bool(exact))
        if state == _OUT_OF_PIECES:
            future, pieces = pieces[0, :size], np.empty((3, 4 * pieces.shape[1]), _PIECE)
            pieces[0, :size] = future
        else:
            known, rules = rules[: offsets[left]], np.empty(2 * len(rules), _RULE)
            rules[: len(known)] = known


def warm_up() -> None:
    """Compile this pass alone, which is the slowest to compile."""
    nothing = Tables(np.empty(0, STEP), np.empty(0, SEGMENT), 0.0, False, False, False, 0.0)
    _, rules, offsets, _ = backward(nothing, 0, 0, 0.0, 0.0, 0.0)
    forward(nothing.steps, nothing.segments, rules, offsets, 0.0, np.empty(0), np.empty(0))


@direct_kernel
def forward(
    steps: Steps,
    segments: Segments,
    rules: _Rules,
    offsets: _Offsets,
    energy: float,
    moves: Floats,
    energies: Floats,
) -> None:
    """Apply each step's rule in turn, and follow the energy (equation 1d)."""
    for t in range(len(steps)):
        step, i = steps[t], offsets[t + 1]
        while i + 1 < offsets[t] and rules[i + 1].start <= energy:
            i += 1
        move = rules[i].move + rules[i].drift * (energy - rules[i].start)
        move = min(max(move, segments[step.first].knot), segments[step.last].knot)
        energy = min(max(energy + move, step.low), step.high)
        moves[t], energies[t] = move, energy


@direct_kernel
def _backward(
    steps: Steps,
    segments: Segments,
    low: float,
    high: float,
    pieces: _PieceRows,
    rules: _Rules,
    offsets: _Offsets,
    progress: _Progress,
) -> int:
    """Apply Bellman's equation step by step, from `progress` until done or out of room."""
    future, found, spare, state = pieces[0], pieces[1], pieces[2], progress[0]
    while state.left > 0:
        t, done = state.left - 1, len(steps) - state.left
        step, used = steps[t], offsets[t + 1]
        allowed = _MOST_WORK_A_STEP if state.kept > _FEWEST_PIECES else 2**62
        count, work = _step_back(step, segments, future[: state.kept], found, spare, allowed)
        state.work += work
        if work <= allowed:
            if count < 0:
                return _OUT_OF_PIECES
            if used + count > len(rules):
                return _OUT_OF_RULES
            floor, ceiling = (steps[t - 1].low, steps[t - 1].high) if t > 0 else (low, high)
            state.kept, added = _tidy(
                found[:count], floor, ceiling, step.slack, future, rules[used:]
            )
            offsets[t], state.left = used + added, t
        in_debt = (
            work > allowed
            or (work > _WORK_A_STEP and state.work > _WORK_CREDIT + _WORK_A_STEP * done)
            or offsets[t] > _RULE_CREDIT + _RULES_A_STEP * done + 4 * (steps[-1].last - step.first)
        )
        if in_debt and state.left > 0 and state.kept > _FEWEST_PIECES:
            state.kept, state.exact = _coarsen(future[: state.kept]), 0
    return _DONE


@inner_kernel
def _step_back(
    step: Records, segments: Segments, future: Records, found: Records, spare: Records, allowed: int
) -> tuple[int, int]:
    """Bellman's equation: the least of the step's cost plus the future's, as pieces in `found`.

    Returns their count, which is negative if room or the allowed work ran out, and the work done.
    """
    count = work = ZERO
    top = ZERO + step.last
    while top > step.first:
        bottom = top - 1
        while bottom > step.first and segments[bottom - 1].slope_out <= segments[bottom].slope_in:
            bottom -= 1
        cost = 0.0  # of the run's highest move, against the step's highest
        for j in range(top, step.last):
            width = segments[j + 1].knot - segments[j].knot
            cost -= 0.5 * (segments[j].slope_in + segments[j].slope_out) * width
        run, begin, i = segments[bottom : top + 1], count, ZERO
        while i < len(future) and count >= 0:
            middle = count
            i, count = _merge_runs(run, cost, future, i, found, count)
            if count >= 0:
                count, effort = _envelope(found, begin, middle, count, spare, step.slack)
                work += effort + len(run)
            if work > allowed:
                return -1, work
        if count >= 0:
            count, effort = _envelope(found, ZERO, begin, count, spare, step.slack)
            work += effort
        if count < 0:
            return -1, min(work, allowed)
        top = bottom
    return count, work


@inner_kernel
def _merge_runs(
    run: Records, cost: float, future: Records, i: int, found: Records, count: int
) -> tuple[int, int]:
    """Append the best mix of a convex run of the step and the future's run from piece `i`.

    As the opening energy rises, either the move falls or the closing energy rises, whichever has
    the lower slope. Resting on a concave kink of the future is never best, so that is left out.
    So both act on one θ (equation 2c). Returns where the future's next run starts, and the new
    count, or -1 if out of room.
    """
    j = len(run) - 2
    move, energy = run[j + 1].knot, future[i].start
    value = cost + future[i].value
    ours, theirs = -run[j].slope_out, future[i].slope_in  # the slopes that each has reached
    wanted = i == 0
    while ours < math.inf or theirs < math.inf:
        segment, piece = run[max(j, 0)], future[min(i, len(future) - 1)]
        our_end, their_end = -segment.slope_in, piece.slope_out
        level = min(ours, theirs)
        we_go, they_go = ours == level, theirs == level
        if we_go and they_go:  # a straight piece goes alone; of two, the one that leaves us idle
            we_go = their_end > level or (our_end == level and move > 0)
            they_go = not we_go or our_end > level
        reached = min(our_end if we_go else ours, their_end if they_go else theirs)
        next_move, next_energy = move, energy
        if we_go:
            next_move = segment.knot
            if reached < our_end:
                next_move = move + (next_move - move) * (reached - level) / (our_end - level)
        if they_go:
            next_energy, wanted = piece.end, True
            if reached < their_end:
                next_energy = energy + (piece.end - energy) * (reached - level) / (
                    their_end - level
                )
        start, end = energy - move, next_energy - next_move
        if wanted and (end > start or count == 0):
            if count == len(found):
                return i, -1
            bend = drift = 0.0
            if end > start and reached > level:
                bend, drift = (reached - level) / (end - start), (next_move - move) / (end - start)
            elif we_go:
                drift = -1.0
            _write(found[count], start, end, value, level, reached, bend, move, drift)
            count += 1
        value += 0.5 * (level + reached) * (end - start)
        move, energy = next_move, next_energy
        if we_go:
            ours = reached
            if reached == our_end:
                j -= 1
                ours = -run[j].slope_out if j >= 0 else math.inf
        if they_go:
            theirs = reached
            if reached == their_end:
                i += 1
                theirs = future[i].slope_in if i < len(future) else math.inf
                if theirs < reached:
                    break
    return i, count


@inner_kernel
def _envelope(
    found: Records, begin: int, middle: int, count: int, spare: Records, slack: float
) -> tuple[int, int]:
    """Replace two lists of pieces, which meet at `middle`, by their lower envelope (equation 1c).

    Returns the new count, or -1 if out of room, and the work done.
    """
    if middle in (begin, count) or found[middle].start >= found[middle - 1].end:
        return count, count - middle
    keep = middle - 1
    while keep > begin and found[keep].start > found[middle].start:
        keep -= 1
    a, b, used = keep, middle, 0
    x = since = min(found[a].start, found[b].start)
    winner = a
    while True:
        while a < middle and found[a].end <= x:
            a += 1
        while b < count and found[b].end <= x:
            b += 1
        if a == middle and b == count:
            best, stop = -1, x
        elif b == count or (a < middle and found[b].start > x):
            best, stop = a, found[a].end if b == count else min(found[a].end, found[b].start)
        elif a == middle or found[a].start > x:
            best, stop = b, found[b].end if a == middle else min(found[b].end, found[a].start)
        else:
            lead, stop = _compare(found[a], found[b], x, slack)
            best = b if lead > 0 or (lead == 0 and winner >= middle) else a
        if best != winner:
            if x > since:
                if keep + used == len(found):
                    return -1, used
                _slice(found[winner], since, x, spare[used])
                used += 1
            winner, since = best, x
        if best < 0:
            break
        x = stop
    for i in range(used):
        found[keep + i] = spare[i]
    return keep + max(used, 1), count - keep


@inner_kernel
def _compare(a: Records, b: Records, x: float, slack: float) -> tuple[int, float]:
    """1 if `b` is the lower after x, -1 if `a` is, 0 if they agree; and up to where."""
    stop = min(a.end, b.end)
    a_value, a_slope = _at(a, x)
    b_value, b_slope = _at(b, x)
    gap, slope, bend = a_value - b_value, a_slope - b_slope, a.bend - b.bend
    noise = 4e-15 * (abs(a_value) + abs(b_value))
    near = far = math.inf  # the distances at which they cross
    if bend == 0:
        near = -gap / slope
    elif slope * slope > 2 * bend * gap:
        q = -(slope + math.copysign(math.sqrt(slope * slope - 2 * bend * gap), slope))
        near, far = min(q / bend, 2 * gap / q), max(q / bend, 2 * gap / q)
    for cross in (near, far):
        if cross > slack and x < x + cross < stop:
            lead = gap + 0.5 * cross * (slope + 0.25 * cross * bend)
            if abs(lead) > noise:
                return 1 if lead > 0 else -1, x + cross
    lead = gap + 0.5 * (stop - x) * (slope + 0.25 * (stop - x) * bend)
    return 0 if abs(lead) <= noise else 1 if lead > 0 else -1, stop


@inner_kernel
def _tidy(
    found: Records, low: float, high: float, slack: float, future: Records, rules: Records
) -> tuple[int, int]:
    """Clip to the limits (equation 1e), drop slivers, and join what is collinear, rule and all."""
    x = min(max(found[0].start, low), high)
    last = min(max(found[-1].end, low), high)
    size, added, value = 0, 0, 0.0
    for i in range(len(found)):
        source = found[i]
        end = min(source.end, last)
        final = end >= last or i == len(found) - 1
        if end - x > slack or (final and size == 0):
            piece = future[size]
            _slice(source, x, max(end, x), piece)
            piece.value = value
            value += 0.5 * (piece.slope_in + piece.slope_out) * (piece.end - x)
            rule = rules[max(added - 1, 0)]
            miss = rule.move + rule.drift * (x - rule.start) - piece.move
            if added == 0 or rule.drift != piece.drift or abs(miss) > 0.01 * slack:
                rule = rules[added]
                rule.start, rule.move, rule.drift = x, piece.move, piece.drift
                added += 1
            before = future[max(size - 1, 0)]
            if (
                size > 0
                and before.slope_in == before.slope_out == piece.slope_in == piece.slope_out
            ):
                before.end = piece.end
            else:
                size += 1
            x = piece.end
        if final:
            break
    future[size - 1].end = last
    return size, added


@inner_kernel
def _coarsen(future: Records) -> int:
    """Replace narrow neighbours by their chord, leaving at most about half of the pieces."""
    narrow = 4 * (future[-1].end - future[0].start) / len(future)
    size = i = 0
    while i < len(future):
        first = i
        while i + 1 < len(future) and future[i + 1].end - future[first].start <= narrow:
            i += 1
        start, end, value = future[first].start, future[i].end, future[first].value
        if i == first:
            future[size] = future[i]
        else:
            slope = (_at(future[i], end)[0] - value) / (end - start)
            _write(future[size], start, end, value, slope, slope, 0.0, 0.0, 0.0)
        size, i = size + 1, i + 1
    return size


@inner_kernel
def _at(piece: Records, x: float) -> tuple[float, float]:
    """The piece's value and slope at x."""
    slope = piece.slope_in + piece.bend * (x - piece.start)
    return piece.value + 0.5 * (piece.slope_in + slope) * (x - piece.start), slope


@inner_kernel
def _slice(piece: Records, start: float, end: float, into: Records) -> None:
    value, slope_in = _at(piece, start)
    slope_in = min(max(slope_in, piece.slope_in), piece.slope_out)
    slope_out = piece.slope_out
    if end < piece.end:
        slope_out = min(max(_at(piece, end)[1], slope_in), slope_out)
    move = piece.move + piece.drift * (start - piece.start)
    _write(into, start, end, value, slope_in, slope_out, piece.bend, move, piece.drift)


@inner_kernel
def _write(
    piece: Records,
    start: float,
    end: float,
    value: float,
    slope_in: float,
    slope_out: float,
    bend: float,
    move: float,
    drift: float,
) -> None:
    piece.start, piece.end, piece.value = start, end, value
    piece.slope_in, piece.slope_out, piece.bend = slope_in, slope_out, bend
    piece.move, piece.drift = move, drift
