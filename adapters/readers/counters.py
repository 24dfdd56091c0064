"""Energy counters as mean power between their readings."""

import numpy as np

from ...controller.model.series import Floats
from .headers import COUNTER_WORDS, words
from .intervals import HOUR_S, Intervals, between_stamps, ordered_rows
from .source import quoted
from .table import Table

# As in Home Assistant: a counter that loses less than a tenth has not been reset.
_RESET_BELOW = 0.9
_MOST_AFTER_RESET_KW = 1000.0


def counter_power(table: Table, name: str, stamps_s: Floats, readings_kwh: Floats) -> Intervals:
    """A counter that falls restarts from zero. Missing readings lose no energy."""
    rows = ordered_rows(
        table, name, np.where(np.isnan(readings_kwh), np.nan, stamps_s), readings_kwh
    )
    if blips := _false_zeros(stamps_s[rows], readings_kwh[rows]):
        rows = np.delete(rows, blips)
        table.source.notes.append(f"left out {len(blips)} readings of zero that were no reset")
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


def is_counter(table: Table, name: str, stamps_s: Floats, values: Floats) -> bool:
    """Whether a column in kWh holds meter readings, rather than each step's energy."""
    source = table.source
    if chosen := source.chosen("energy", ("counter", "step")):
        return chosen == "counter"
    named = set(words(name))
    if named & {*COUNTER_WORDS, "step", "interval"}:
        return bool(named & COUNTER_WORDS)
    kwh = values[np.argsort(stamps_s, kind="stable")]
    kwh = kwh[~np.isnan(kwh)]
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
