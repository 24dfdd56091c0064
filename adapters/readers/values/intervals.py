"""Rows of times and values as a Series: sorted, with each step's length found and gaps named."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....config.errors import InputError
from ....controller.forecasting.local_time import HOUR_S
from ....controller.model.series import Floats, Series
from ..names.units import Unit
from ..request import NotPublishedError
from ..source import Source, quoted
from ..tables.table import Table
from ..times.stamps import Times, utc_text

Rows = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class Intervals:
    """Values in time order, NaN where missing, each with its row of the table."""

    table: Table
    name: str
    rows: Rows
    start_s: Floats
    end_s: Floats
    values: Floats

    def error(self, index: int, message: str) -> InputError:
        return self.table.error(int(self.rows[index]), message)

    def with_values(self, values: Floats) -> "Intervals":
        return Intervals(self.table, self.name, self.rows, self.start_s, self.end_s, values)

    def converted(self, unit: Unit) -> "Intervals":
        """Per kWh or in kW; energy is spread over its interval."""
        hours = (self.end_s - self.start_s) / HOUR_S if unit.measures == "energy" else 1.0
        return self.with_values(self.values * unit.factor / hours)

    def known(self) -> Series:
        """With whatever gaps it has."""
        known = ~np.isnan(self.values)
        return Series(self.start_s[known], self.end_s[known], self.values[known])

    def series(self, *, trim_start: bool = True, trim_end: bool = True) -> Series:
        """Exports often start or end with rows that have no value; those are no gap."""
        source, missing = self.table.source, np.isnan(self.values)
        known = np.flatnonzero(~missing)
        if not len(known):
            cure = "they may not be published yet" if source.has_options else "write 0 for none"
            raise NotPublishedError(f"{source.origin}: {quoted(self.name)} has no values; {cure}")
        if not source.request.allow_gaps:
            last = int(known[-1]) + 1 if trim_end else len(missing)
            self._refuse_gaps(int(known[0]) if trim_start else 0, last)
        if missing.any():
            place = self.table.place(int(self.rows[missing.argmax()]))
            source.notes.append(f"left out {missing.sum()} with no value, the first at {place}")
        return self.known()

    def _refuse_gaps(self, first: int, last: int) -> None:
        allow = self.table.source.or_option("--allow-gaps")
        if len(empty := np.flatnonzero(np.isnan(self.values[first:last]))):
            index = first + int(empty[0])
            cause = f"a gap: {quoted(self.name)} has no value for {utc_text(self.start_s[index])}"
            raise self.error(index, f"{cause}; fill it in{allow}")
        jumps = np.flatnonzero(self.start_s[first + 1 : last] > self.end_s[first:last][:-1])
        if len(jumps):
            index = first + int(jumps[0]) + 1
            from_s, to_s = self.end_s[index - 1], self.start_s[index]
            hint = " (if the clocks changed, check the time zone)" * int(to_s - from_s == HOUR_S)
            cause = f"a gap before it: nothing from {utc_text(from_s)} to {utc_text(to_s)}{hint}"
            raise self.error(index, f"{cause}; add the missing rows{allow}")


def refuse_gaps(source: Source, series: Series, cure: str) -> None:
    """For a series that was put together, and so has no row to name."""
    jumps = np.flatnonzero(series.start_s[1:] > series.end_s[:-1])
    if len(jumps) and not source.request.allow_gaps:
        span = f"{utc_text(series.end_s[jumps[0]])} to {utc_text(series.start_s[jumps[0] + 1])}"
        raise source.error(f"a gap: nothing from {span}; {cure}, or give --allow-gaps")


def ordered_rows(table: Table, name: str, stamps_s: Floats, values: Floats) -> Rows:
    """The rows in time order, less repeats that add nothing and the rows of a skipped hour."""
    skipped = np.isnan(stamps_s)
    if len(impossible := np.flatnonzero(skipped & (np.nan_to_num(values) != 0))):
        cause = "this local time does not exist, as the clocks went forward"
        raise table.error(int(impossible[0]), f"{cause}; check the time zone, or add UTC offsets")
    rows = np.lexsort((np.isnan(values), stamps_s))[: len(stamps_s) - skipped.sum()]
    if not len(rows):
        raise table.source.error("it has no usable rows; export it again")
    repeats = np.flatnonzero(np.diff(stamps_s[rows]) == 0) + 1
    for earlier, row in zip(rows[repeats - 1].tolist(), rows[repeats].tolist(), strict=True):
        if values[earlier] != values[row] and not np.isnan(values[row]):
            raise table.error(
                row,
                f"a duplicate time: {utc_text(stamps_s[row])} is also at {table.place(earlier)}, "
                f"with another {quoted(name)}; keep one of them, or check the time zone"
                + _filter_hint(table, earlier, row),
            )
    return np.delete(rows, repeats)


def _filter_hint(table: Table, one: int, other: int) -> str:
    """The rows may be of two meters or areas, which another column names."""
    for name, cell, second in zip(table.names, table.rows[one], table.rows[other], strict=True):
        is_label = table.names.count(name) == 1 and not re.fullmatch(
            r"-?\d*[.,]\d+|.{0,3}\d", str(cell)
        )
        if is_label and cell != second:
            return table.source.or_option(f"--select {quoted(f'{name}={cell}')}")
    return ""


def intervals(table: Table, name: str, times: Times, values: Floats) -> Intervals:
    """One interval for each row. Its length comes from its neighbours if it has only one stamp."""
    rows = ordered_rows(table, name, times.stamps_s, values)
    stamps_s = times.stamps_s[rows]
    if times.end_s is None:
        start_s, end_s = stamps_s, _ends_s(table, stamps_s)
    elif times.start_s is None:
        start_s, end_s = -_ends_s(table, -stamps_s[::-1])[::-1], stamps_s
    else:
        start_s, end_s = stamps_s, times.end_s[rows]
        # Amber starts a step at 00:00:01.
        start_s = start_s - ((start_s % 300 == 1) & (end_s % 300 == 0))
        # Some exports end a step at 00:59:59, or at 00:59.
        short_s = np.append(start_s[1:], np.ceil(end_s[-1] / 300) * 300) - end_s
        inclusive = np.isin(short_s.round(3), (0.001, 1, 60)) & ((end_s + short_s) % 300 == 0)
        end_s = np.where(inclusive & inclusive.all(), end_s + short_s, end_s)
    found = Intervals(table, name, rows, start_s, end_s, values[rows])
    if len(backward := np.flatnonzero(end_s <= start_s)):
        raise found.error(int(backward[0]), "it does not end after its start; correct the times")
    if len(overlaps := np.flatnonzero(start_s[1:] < end_s[:-1])):
        other = table.place(int(rows[overlaps[0]]))
        raise found.error(int(overlaps[0]) + 1, f"it overlaps {other}; keep one of them")
    return found


def between_stamps(table: Table, name: str, rows: Rows, at_s: Floats, values: Floats) -> Intervals:
    """Intervals from each stamp to the next, for one row and value fewer than there are stamps."""
    if len(at_s) < 2:
        raise table.source.error(f"{quoted(name)} needs at least two readings; export more")
    return Intervals(table, name, rows, at_s[:-1], at_s[1:], values)


def _ends_s(table: Table, start_s: Floats) -> Floats:
    source = table.source
    minutes = source.given_number("minutes", 1e6)
    spacing_s = np.diff(start_s)
    if minutes:
        steps_s = np.full(len(start_s), minutes * 60)
    elif len(spacing_s):
        steps_s = _steps_s(spacing_s)
        steps_s = np.append(steps_s, min(steps_s[-1], spacing_s[-1]))
    else:
        cure = "add a second row or an `end` column" + source.or_option("--select minutes=15")
        raise table.error(0, f"one time alone does not show how long the step is; {cure}")
    ends_s: Floats = np.minimum(start_s + steps_s, np.append(start_s[1:], np.inf))
    return ends_s


def _steps_s(spacing_s: Floats) -> Floats:
    """The longest that each row may last. A spacing that keeps up is a step; a lone one, a gap."""
    typical_s = float(np.median(spacing_s))
    if (spacing_s % 60 != 0).mean() > 0.25 and (spacing_s != typical_s).mean() > 0.25:
        # A logger's stamps wander, so only a clearly longer silence is a gap.
        return np.where(spacing_s <= max(1.5 * typical_s, 300), spacing_s, typical_s)
    if spacing_s.min() >= 23 * HOUR_S:
        # Days and months differ in length.
        return np.where(spacing_s <= 1.2 * spacing_s.min(), spacing_s, spacing_s.min())
    firsts = np.flatnonzero(np.diff(spacing_s, prepend=np.nan) != 0)
    counts = np.diff(firsts, append=len(spacing_s))
    run_s = spacing_s[firsts]
    shortest = run_s == run_s.min()
    needed = np.where(shortest, 2, 3)
    needed[[0, -1]] = 2
    steady = (counts >= needed) & (shortest | (run_s <= HOUR_S))
    if not steady.any():
        return np.full(len(spacing_s), run_s.min())
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(firsts)), steady.argmax()))
    return np.repeat(run_s[latest], counts)
