"""The states of a real-time price, and a Markov chain counted from their past.

A miss is price less forecast, over a scale that grows with the forecast. A state is a class of
the present miss, with a class of its running mean.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...model.forecast import PriceChain
from ...model.series import Floats
from ..local_time import DAY_S, HOUR_S

LEVEL_S = 4 * HOUR_S  # the running mean's length
_MISS_CUTS = (0.1, 0.35, 0.65, 0.85, 0.96)
_LEVEL_CUTS = (0.2, 0.5, 0.8, 0.95)
_CLIPS = (0.02, 0.98)  # for the running mean only: a spike's size is what it is worth waiting for
_LEAST_S = 3 * DAY_S
_LONGEST_BLOCK_S = 2 * HOUR_S
_NEARBY_H = 1.5  # an hour's chain also counts the moves of hours about this near
_WHOLE_DAY_MOVES = 20.0  # and this many from each state at the whole day's odds
_HOURS_APART = np.abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)


class Classes(NamedTuple):
    side: int  # import or export, whichever strays further from its forecast
    least_scale: float
    clips: Floats
    miss_cuts: Floats
    level_cuts: Floats

    def scale(self, base: Floats) -> Floats:
        scale: Floats = np.maximum(base[self.side], self.least_scale)
        return scale

    def misses(self, prices: Floats, base: Floats) -> Floats:
        return (prices - base) / self.scale(base)

    def levels(self, misses: Floats, length: int) -> Floats:
        """The running mean of so many of one side's misses. Gaps count as none."""
        sums = np.where(np.isnan(misses), 0.0, misses.clip(*self.clips)).cumsum()
        sums[length:] -= sums[:-length].copy()
        levels: Floats = sums / length
        return levels

    def states(self, misses: Floats, levels: Floats) -> NDArray[np.intp]:
        by_level = self.level_cuts.searchsorted(levels) * (len(self.miss_cuts) + 1)
        return by_level + self.miss_cuts.searchsorted(misses)


class PriceModel(NamedTuple):
    classes: Classes
    chain: PriceChain

    @classmethod
    def fitted(cls, times_s: Floats, prices: Floats, base: Floats) -> Self | None:
        """From [import or export, interval], with NaN in gaps. None with too few days."""
        interval_s, known = float(times_s[1] - times_s[0]), ~np.isnan((prices + base).sum(axis=0))
        if np.count_nonzero(known) * interval_s < _LEAST_S:
            return None
        sizes = np.abs(base.compress(known, axis=1)).mean(axis=1) + 1e-9
        side = int(np.argmax(np.abs((prices - base).compress(known, axis=1)).mean(axis=1) / sizes))
        none = np.zeros(0)
        classes = Classes(side, sizes[side] / 2, none, none, none)
        misses = classes.misses(prices, base)
        clips, cuts = np.split(_quantiles(misses[side, known], _CLIPS + _MISS_CUTS), [2])
        classes = classes._replace(clips=clips, miss_cuts=cuts)
        levels = classes.levels(misses[side], round(LEVEL_S / interval_s))
        classes = classes._replace(level_cuts=_quantiles(levels[known], _LEVEL_CUTS))
        states = classes.states(misses[side], levels)
        hours = (times_s // HOUR_S).astype(np.intp) % 24
        return cls(classes, _chain(interval_s, hours, states, misses, known))

    def present(self, prices: Floats, base: Floats) -> int:
        """The state of the last of these intervals, which reach back over `LEVEL_S`."""
        classes = self.classes
        misses = classes.misses(prices, base)[classes.side]
        level = np.fmax(np.fmin(misses[~np.isnan(misses)], classes.clips[1]), classes.clips[0])
        return int(classes.states(misses[-1], level.sum() / len(misses)))


def _quantiles(values: Floats, shares: tuple[float, ...]) -> Floats:
    return np.sort(values).take([int(len(values) * share) for share in shares])


def _chain(
    interval_s: float,
    hours: NDArray[np.intp],
    states: NDArray[np.intp],
    misses: Floats,
    known: NDArray[np.bool_],
) -> PriceChain:
    count = (len(_MISS_CUTS) + 1) * (len(_LEVEL_CUTS) + 1)
    visits = np.bincount(states[known], minlength=count)
    sums = [np.bincount(states[known], row[known], count) for row in misses]
    mean_misses = np.transpose(sums / np.maximum(visits, 1))

    cells = ((hours[:-1] * count + states[:-1]) * count + states[1:])[known[:-1] & known[1:]]
    seen = np.bincount(cells, minlength=24 * count**2).reshape(24, count**2).astype(np.float64)
    whole_day = seen.sum(axis=0).reshape(count, count) + visits / visits.sum()
    whole_day /= whole_day.sum(axis=1, keepdims=True)
    nearby = np.exp(-0.5 * (_HOURS_APART / _NEARBY_H) ** 2) @ seen
    once = nearby.reshape(24, count, count) + _WHOLE_DAY_MOVES * whole_day
    once /= once.sum(axis=2, keepdims=True)

    moves, expected = [once], [np.broadcast_to(mean_misses, (24, count, 2))]
    while len(moves) * interval_s < _LONGEST_BLOCK_S:
        expected.append(moves[-1] @ mean_misses)
        moves.append(moves[-1] @ once)
    lengths = np.arange(1, len(moves) + 1).reshape(-1, 1, 1, 1)
    return PriceChain(interval_s, np.array(moves), np.cumsum(expected, axis=0) / lengths)
