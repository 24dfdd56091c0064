"""How a meter answers the battery's steps, in a house that has steps of its own."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .bench import Sample

# A change is taken over a span, which must outlast the meter's period and should not be longer.
_SPANS_S = (3, 6, 12)
_LAGS_S = sorted(range(-15, 41), key=abs)  # the battery's own reading may be the later one
_LEAST_STEPS = 3
_ALIKE_SHARE, _ALIKE_AT_ZERO = 0.25, 0.02


class MeterFit(NamedTuple):
    scale: float  # the fall in import for each kW more that the battery shows; 1 is right
    lag_s: float
    agreeing: int  # of the steps, each taken by itself
    steps: int

    @property
    def is_clear(self) -> bool:
        return self.agreeing >= _LEAST_STEPS and self.agreeing >= 0.6 * self.steps


def fit_meter(samples: Sequence[Sample], commanded_s: Sequence[float]) -> MeterFit:
    """Fits by the least absolute error, which a kettle does not pull at."""
    times_s = np.array([each.time_s for each in samples])
    seconds = np.arange(times_s[0], times_s[-1])
    held = np.searchsorted(times_s, seconds, side="right") - 1
    battery_kw = np.array([each.battery_kw for each in samples])[held]
    drawn_kw = np.array([each.grid_kw + each.pv_kw for each in samples])[held]
    is_ours = np.array([each.is_commanded for each in samples])[held]
    step = np.searchsorted(commanded_s, seconds)

    best, best_score = MeterFit(0.0, 0.0, 0, 0), -1.0
    for span_s, lag_s in product(_SPANS_S, _LAGS_S):
        at = np.arange(span_s + max(-lag_s, 0), len(seconds) - max(lag_s, 0))
        rise_kw = (battery_kw[at] - battery_kw[at - span_s]) * is_ours[at]
        moves = np.abs(rise_kw) > 0.2 * np.abs(rise_kw).max(initial=0)
        if not moves.any():
            continue
        at, rise_kw = at[moves], rise_kw[moves]
        ratios = (drawn_kw[at + lag_s - span_s] - drawn_kw[at + lag_s]) / rise_kw
        scale = float(np.median(ratios))
        # How much nearer the steps come to this scale than to a meter that ignores them.
        gains = 1 - np.minimum(np.abs(ratios - scale) / max(abs(scale), 1e-9), 1)
        score = float(gains.sum()) / span_s * (abs(scale) > _ALIKE_AT_ZERO)
        if score > best_score + 1e-9:
            each = np.array([np.median(ratios[step[at] == n]) for n in np.unique(step[at])])
            alike = np.abs(each - scale) <= max(_ALIKE_SHARE * abs(scale), _ALIKE_AT_ZERO)
            best, best_score = MeterFit(scale, lag_s, int(alike.sum()), len(each)), score
    return best
