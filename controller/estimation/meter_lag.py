"""Pairs a slow or late meter's reading with the battery's power of the same moment.

Net load is grid power plus battery power. If the meter has yet to show a move that we asked for,
that sum counts the move twice, and a loop closed on it swings. So a change of the meter is first
put down to our own recent moves, and only the rest to the house. The estimate can then be late,
but never overshoots. How far back "recent" goes is learnt, and on a prompt meter it is nothing.
"""

from bisect import bisect_right
from math import inf, sqrt

_LAGS_S = (0.0, 0.5, 1.5, 2.5, 3.5, 5.5, 7.5)
_RESPONSE_S = 5.0  # a move seen after a long tick is taken to have come this soon after its command
_LEAST_PATIENCE_S = 30.0
_CLEAR_KW = 0.15
_MEMORY = 0.95
_WORST_MISFIT = 2.0  # so that a step in load does not outvote the battery's own steps
# A load that cycles looks just like a meter that is half a cycle late. The shorter lag wins a tie.
_HANDICAP = 0.04
# A slow meter also changes with a move now and then, so standing still counts for more.
_MOST_FRESH, _LEAST_FRESH, _STOOD_STILL = 4, -3, -3


class MeterLag:
    def __init__(self, longest_s: float) -> None:
        self._longest_s = max(longest_s, _LEAST_PATIENCE_S)
        self._times_s, self._moved_kw = [-inf], [0.0]  # the running sum of our moves
        self._shown_kw = 0.0  # how much of that sum the meter has shown
        self._misfits = [0.0] * len(_LAGS_S)
        self._waited_s = 0.0  # the longest that the meter has lately stood still after a move
        self._freshness = 0  # above zero, a repeated value is a new sample and not a held one
        self._grid_kw: float | None = None
        self._changed_s = self._read_s = -inf

    def unseen_kw(self, now_s: float, grid_kw: float, move_kw: float, awaited_kw: float) -> float:
        """How much of the power that we have moved is missing from `grid_kw`.

        `move_kw` is our move since the last reading. `awaited_kw` is one that we have asked for
        and not yet read back, which the meter may show before the battery's own sensor does.
        """
        elapsed_s, self._read_s = now_s - self._read_s, now_s
        change_kw = 0.0 if self._grid_kw is None else grid_kw - self._grid_kw
        self._grid_kw = grid_kw
        times_s, moved_kw = self._times_s, self._moved_kw
        if move_kw:
            times_s.append(now_s - max(elapsed_s - _RESPONSE_S, 0.0))
            moved_kw.append(moved_kw[-1] + move_kw)
            if (self._shown_kw - moved_kw[-2]) * awaited_kw <= 0:
                awaited_kw = 0.0  # the battery's sensor is keeping up with the meter
        if abs(move_kw if change_kw else moved_kw[-1] - self._shown_kw) > _CLEAR_KW:
            fresher = self._freshness + (1 if change_kw else _STOOD_STILL)
            self._freshness = min(max(fresher, _LEAST_FRESH), _MOST_FRESH)
        if change_kw:
            self._learn(now_s, change_kw)
            self._changed_s = now_s

        lag_s, sampled_s = _LAGS_S[self._misfits.index(min(self._misfits))], now_s
        if self._freshness <= 0:
            if self._waited_s > 1.5 * elapsed_s:
                lag_s = max(lag_s, min(self._waited_s, _LAGS_S[-1]))
            sampled_s = self._changed_s - elapsed_s
        since_s = max(sampled_s - (lag_s and 1.5 * lag_s + 2), now_s - self._longest_s)
        possible_kw = [*moved_kw[bisect_right(times_s, since_s) - 1 :], moved_kw[-1] + awaited_kw]
        self._shown_kw = min(max(self._shown_kw - change_kw, min(possible_kw)), max(possible_kw))
        if (old := bisect_right(times_s, now_s - 2 * self._longest_s) - 1) > 0:
            del times_s[1 : old + 1], moved_kw[:old]
        return moved_kw[-1] - self._shown_kw

    def _learn(self, now_s: float, change_kw: float) -> None:
        """Score each lag by how well our moves, that much earlier, explain the meter's change."""
        if len(self._times_s) == 1:
            return
        moves_kw = [self._at(now_s - lag) - self._at(self._changed_s - lag) for lag in _LAGS_S]
        if (largest_kw := max(map(abs, moves_kw))) <= _CLEAR_KW:
            return
        self._misfits = [
            _MEMORY * misfit
            + min(((change_kw + move_kw) / largest_kw) ** 2, _WORST_MISFIT)
            + _HANDICAP * sqrt(lag_s)
            for misfit, move_kw, lag_s in zip(self._misfits, moves_kw, _LAGS_S, strict=True)
        ]
        later_s = self._times_s[bisect_right(self._times_s, self._changed_s) :]
        self._waited_s = max(_MEMORY * self._waited_s, now_s - later_s[0] if later_s else 0.0)

    def _at(self, time_s: float) -> float:
        return self._moved_kw[bisect_right(self._times_s, time_s) - 1]
