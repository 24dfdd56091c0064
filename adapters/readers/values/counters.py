"""Energy counters as mean power between their readings."""

from collections.abc import Callable

import numpy as np

from ....controller.forecasting.local_time import HOUR_S
from ....controller.model.series import Floats
from ..names.headers import says, words
from ..source import quoted
from ..tables.table import Table
from ..times.stamps import Times
from .intervals import Intervals, between_stamps, ordered_rows

# As in Home Assistant: a counter that loses less than a tenth has not been reset.
_RESET_BELOW = 0.9
_MOST_AFTER_RESET_KW = 1000.0
_LONGEST_GLITCH = 3  # readings
_LEAST_LEAP_KW = 5.0


def counter_power(table: Table, name: str, stamps_s: Floats, readings_kwh: Floats) -> Intervals:
    """A counter that falls restarts from zero. Missing readings lose no energy."""
    rows = ordered_rows(
        table, name, np.where(np.isnan(readings_kwh), np.nan, stamps_s), readings_kwh
    )
    if blips := _false_zeros(stamps_s[rows], readings_kwh[rows]):
        rows = np.delete(rows, blips)
        table.source.notes.append(f"left out {len(blips)} readings of zero that were no reset")
    if glitches := _glitches(stamps_s[rows], readings_kwh[rows]):
        place = table.place(int(rows[glitches[0]]))
        rows = np.delete(rows, glitches)
        table.source.notes.append(
            f"left out {len(glitches)} of the counter's readings as false, the first at {place}"
        )
    at_s, kwh = stamps_s[rows], readings_kwh[rows]
    hours = np.diff(at_s) / HOUR_S
    used_kwh, highest = np.zeros(len(hours)), kwh[0] if len(kwh) else 0.0
    for index, reading in enumerate(kwh[1:].tolist()):
        if reading >= highest:
            used_kwh[index], highest = reading - highest, reading
        elif reading < _RESET_BELOW * highest:
            if not 0 <= reading <= _MOST_AFTER_RESET_KW * max(hours[index], 0.01):
                cause = f"the counter falls from {highest:g} to {reading:g} kWh, which is no reset"
                raise table.error(int(rows[index + 1]), f"{cause}; split the file there")
            used_kwh[index] = highest = reading
    return between_stamps(table, name, rows[1:], at_s, used_kwh / hours)


def _false_zeros(at_s: Floats, kwh: Floats) -> list[int]:
    """A sensor that restarts reads zero for a while, and then carries on from where it was."""
    blips: list[int] = []
    edges = np.flatnonzero(np.diff(kwh == 0, prepend=False, append=False)).tolist()
    for first, after in zip(edges[::2], edges[1::2], strict=True):
        if after == len(kwh):
            break
        hours = (at_s[after] - at_s[after - 1]) / HOUR_S
        leaps = kwh[after] > _MOST_AFTER_RESET_KW * max(hours, 0.01)
        resumes = first > 0 and abs(kwh[after] - kwh[first - 1]) < 0.02 * kwh[first - 1]
        if leaps or (resumes and at_s[after] - at_s[first] <= HOUR_S):
            blips += range(first, after)
    return blips


def _glitches(at_s: Floats, kwh: Floats) -> list[int]:
    """Lone readings far off the counter's course. Each shows in a fall, unless it is the last."""
    if len(kwh) < 3:
        return []
    rates_kw = np.diff(kwh) / np.diff(at_s) * HOUR_S
    falls = np.flatnonzero(rates_kw < 0).tolist()
    last = len(kwh) - 1
    calm = np.delete(
        rates_kw, [i + by for i in falls for by in (-1, 1) if 0 <= i + by < last] + [-1]
    )
    leap_kw = max(10 * calm.max(initial=0), _LEAST_LEAP_KW)
    # No fall confirms the last reading's leap, so it must be beyond a car's charging too.
    found = (
        [last]
        if last > 3 and rates_kw[-1] > max(leap_kw, 3 * _LEAST_LEAP_KW) and rates_kw[-2] >= 0
        else []
    )
    for top in falls:
        after = kwh[top + 1]
        starts = range(top - 1, max(top - 1 - _LONGEST_GLITCH, -1), -1)
        start = next((index for index in starts if kwh[index] <= after), None)
        if start is not None and after > 0 and kwh[start + 1] - after > after - kwh[start]:
            found += range(start + 1, top + 1)  # too high: the counter then carries on from before
        elif top + 2 <= last and kwh[top] - after > 10 * (kwh[top + 2] - kwh[top]) > 0:
            found.append(top + 1)  # too low
        elif top and rates_kw[top - 1] > leap_kw and top - 1 not in found:
            found.append(top)  # too high, next to a restart
        elif not top and _RESET_BELOW * kwh[0] < kwh[2] < kwh[0]:
            found.append(top)
    return sorted(set(found))


def is_counter(
    table: Table, name: str, times: Times, values: Floats, beside_counter: Callable[[], bool] = bool
) -> bool:
    """Whether a column in kWh holds meter readings, rather than each step's energy."""
    source = table.source
    if chosen := source.chosen("energy", ("counter", "step")):
        return chosen == "counter"
    if times.start_s is not None and times.end_s is not None:
        return False
    if says(name, "counter") or {"step", "interval"} & set(words(name)):
        return says(name, "counter")
    at_s, rows = np.unique(np.where(np.isnan(values), np.nan, times.stamps_s), return_index=True)
    at_s, kwh = at_s[~np.isnan(at_s)], values[rows[~np.isnan(at_s)]]
    if (np.diff(kwh) >= 0).all() and beside_counter():
        return True
    if (np.diff(kwh) < 0).sum() * 5 <= len(kwh):
        kwh = np.delete(kwh, _glitches(at_s, kwh))
    change = np.diff(kwh)
    rises, falls = int((change > 0).sum()), int((change < 0).sum())
    resets = int((kwh[1:] < 0.2 * kwh[:-1]).sum())
    if not rises or falls * 5 > rises or (falls - resets) * 50 > rises:
        return False
    if rises >= 12 or kwh.min() > 10 * change.max():
        source.notes.append(f"took {quoted(name)} for a counter, as it keeps rising")
        return True
    if rises < 3:
        return False
    raise table.header_error(
        f"{quoted(name)} is ambiguous: it may be a counter, or the energy of each step; "
        "add the word `counter` or `step` to its name"
        + source.or_option("--select energy=counter or energy=step")
    )
