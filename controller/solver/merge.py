"""The whole plan of a convex, piecewise-linear problem, in one pass back and one forward.

The value of stored energy is a falling staircase. Going back one step merges that step's
thresholds into it. The time this takes does not depend on how far off the decision horizon is.
"""

from typing import Annotated

import numba
import numpy as np

from ..compiled import direct_kernel, inline_kernel
from .tables import ONE, ZERO, Floats, Index, Records, Segments, Steps, Tables, record

_STAIR = record("energy", "theta")  # θ holds from this energy to the next stair's
_Stairs = Annotated[Records, numba.from_dtype(_STAIR)[::1]]


def merge(tables: Tables, start: int, energy: float, moves: Floats, energies: Floats) -> None:
    """Plan every step from `start` on."""
    size = len(tables.segments)  # a stair for each segment is the most there can be
    stairs, targets = np.empty(2 * size, _STAIR), np.empty(size)
    _plan(tables.steps, tables.segments, start, energy, stairs, targets, moves, energies)


@direct_kernel
def _plan(
    steps: Steps,
    segments: Segments,
    start: int,
    energy: float,
    stairs: _Stairs,
    targets: Floats,
    moves: Floats,
    energies: Floats,
) -> None:
    """Equation 2c going back, for every energy at once; then Proposition 1 going forward."""
    old, new = stairs[: len(targets)], stairs[len(targets) :]
    first = last = ZERO
    old[0].energy = 0.0
    for t in range(len(steps) - 1, start - 1, -1):
        step = steps[t]
        while first < last and old[first + 1].energy <= step.low:
            first += 1
        while last > first and old[last - 1].energy >= step.high:
            last -= 1
        old[first].energy = min(max(old[first].energy, step.low), step.high)
        old[last].energy = min(max(old[last].energy, step.low), step.high)
        first, last = 0, _step_back(step, segments, old[first : last + 1], new, targets)
        old, new = new, old
    for t in range(start, len(steps)):
        step = steps[t]
        move = segments[step.first].knot
        for j in range(Index(step.first), Index(step.last)):
            if targets[j] - energy > segments[j].knot:
                move = min(targets[j] - energy, segments[j + ONE].knot)
        energy = min(max(energy + move, step.low), step.high)
        moves[t], energies[t] = move, energy


@inline_kernel
def _step_back(
    step: Records, segments: Segments, old: Records, new: Records, targets: Floats
) -> int:
    """Merge the policy (equation 5) into the stairs, and note up to where each segment is taken."""
    i, used, last = Index(0), Index(0), Index(len(old) - 1)
    j = Index(step.last)
    while j > Index(step.first):
        j -= ONE
        threshold, shift = segments[j].threshold, segments[j + ONE].knot
        while i < last and old[i].theta > threshold:
            new[used].energy, new[used].theta = old[i].energy - shift, old[i].theta
            i, used = i + ONE, used + ONE
        tie_starts = old[i].energy
        if used == 0 or new[used - ONE].theta != threshold:
            new[used].energy, new[used].theta = tie_starts - shift, threshold
            used += ONE
        if i < last and old[i].theta == threshold:
            i += ONE
        # At a tie, rest rather than work.
        targets[j] = tie_starts if shift > 0 else old[i].energy
    shift = segments[step.first].knot
    while i <= last:
        new[used].energy, new[used].theta = old[i].energy - shift, old[i].theta
        i, used = i + ONE, used + ONE
    return int(np.int64(used)) - 1
