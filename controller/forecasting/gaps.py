"""Stands in for the history that is missing, up to all of it on the first day."""

import numpy as np

from ..model.series import Floats
from .history import SLOTS_PER_DAY

_DAILY_FADE = 0.8


def without_gaps(past_kw: Floats, last_hour: float, usual_load_kw: float) -> Floats:
    """Fill [load or PV, slot], whose last slot is centred on the local hour `last_hour`.

    A gap gets the recent mean for its time of day. A time never yet seen gets the mean load so
    far, or `usual_load_kw`, and PV that follows a 12-hour day as far as the meter has shown any.
    """
    days = past_kw.reshape(2, -1, SLOTS_PER_DAY)
    known = ~np.isnan(days[0])
    weights = known * _DAILY_FADE ** np.arange(len(known))[::-1, None]
    total = weights.sum(axis=0)
    seen = total > 0
    typical_kw = (np.where(known, days, 0.0) * weights).sum(axis=1) / np.where(seen, total, 1.0)
    if not seen.all():
        hours = last_hour - 24 / SLOTS_PER_DAY * np.arange(SLOTS_PER_DAY)[::-1]
        daylight = np.maximum(np.sin((hours - 6.5) * np.pi / 12), 0.0) ** 1.5
        # The constants count as a little evidence, so that one odd reading does not set the day.
        by_day = seen & (daylight > 0)  # output at night says nothing of noon
        noon_kw = typical_kw[1, by_day].sum() / (daylight[by_day].sum() + 0.5)
        typical_kw[0, ~seen] = (typical_kw[0, seen].sum() + 2 * usual_load_kw) / (seen.sum() + 2)
        typical_kw[1, ~seen] = noon_kw * daylight[~seen]
    return np.where(known, days, typical_kw[:, None]).reshape(2, -1)
