"""The download from Home Assistant's history panel: one row for each change of state."""

import numpy as np

from ....controller.forecasting.local_time import HOUR_S
from ....controller.model.series import Floats, Series
from ..names.headers import words
from ..names.units import EXAMPLES, Unit, requested_unit
from ..tables.table import Table
from ..times.stamps import stamped
from ..values.counters import counter_power
from ..values.intervals import Intervals, between_stamps, ordered_rows
from ..values.numbers import parse_numbers
from ..values.plausibility import check_prices

_LONGEST_BRIDGED_S = 900.0


def _names(table: Table) -> dict[str, str]:
    return {"".join(words(name)): name for name in table.names}


def is_history(table: Table) -> bool:
    return {"entityid", "state", "lastchanged"} <= _names(table).keys()


def entity_tables(table: Table) -> dict[str, Table]:
    rows: dict[str, list[int]] = {}
    for row, entity in enumerate(table.cells(_names(table)["entityid"])):
        rows.setdefault(str(entity), []).append(row)
    return {entity: table.take(own) for entity, own in rows.items()}


def read_history(table: Table) -> tuple[Series, Unit]:
    found, unit = read_entity(table.picked("entity_id", _names(table)["entityid"]))
    return found.series(), unit


def read_entity(table: Table, unit: Unit | None = None) -> tuple[Intervals, Unit]:
    """The rows of one entity."""
    source, names = table.source, _names(table)
    if (unit := unit or requested_unit(source)) is None:
        choices = EXAMPLES[source.request.kind]
        raise source.error(f"a history export names no unit; give the sensor's --unit: {choices}")
    name = names["state"]
    at_s = stamped(table, names["lastchanged"], None).stamps_s
    # Of several changes within one millisecond, the last stands.
    latest = np.flatnonzero(np.diff(at_s, append=np.inf) != 0)
    table, at_s = table.take(latest.tolist()), at_s[latest]
    values = parse_numbers(table, name).values * unit.factor
    if unit.measures == "energy":
        return counter_power(table, name, *_statistics_moved(table, at_s, values)), unit
    states = _held_states(table, name, at_s, values, unit)
    if unit.measures == "price":
        check_prices(states, unit)
    return states, unit


def _statistics_moved(table: Table, at_s: Floats, kwh: Floats) -> tuple[Floats, Floats]:
    """Older rows are hourly statistics, stamped an hour before the reading that they hold."""
    rows = np.argsort(at_s, kind="stable")
    rows = rows[~np.isnan(kwh[rows])]
    live = np.flatnonzero(at_s[rows] % HOUR_S != 0)
    count = int(live[0]) if len(live) else len(rows)
    source, statistics = table.source, rows[:count]
    chosen = source.chosen("hourly", ("statistics", "states"))
    if chosen == "states" or count < 2:
        return at_s, kwh
    if chosen is None:
        if not len(live):
            source.notes.append(
                "every row is on the hour; if they are long-term statistics, which hold each "
                "hour's closing reading, add --select hourly=statistics"
            )
            return at_s, kwh
        last, first_live = rows[count - 1], rows[count]
        steps_back = 0.9 * kwh[last] < kwh[first_live] < kwh[last]
        if not steps_back and (count < 3 or at_s[first_live] % 1 == 0):
            return at_s, kwh
    source.notes.append(f"took the first {count} rows for statistics, read at each hour's end")
    at_s, kwh = at_s.copy(), kwh.copy()
    at_s[statistics] += HOUR_S
    if len(live):
        overtaken = statistics[at_s[statistics] >= at_s[rows[count]]]
        at_s[overtaken] = kwh[overtaken] = np.nan
    return at_s, kwh


def _held_states(table: Table, name: str, at_s: Floats, values: Floats, unit: Unit) -> Intervals:
    """A state holds until the next, and through a short spell of `unavailable`."""
    rows = ordered_rows(table, name, at_s, values)
    known = ~np.isnan(values[rows])
    back_s = np.minimum.accumulate(np.where(known, at_s[rows], np.inf)[::-1])[::-1]
    lost_s = np.maximum.accumulate(
        np.where(~known & np.append(True, known[:-1]), at_s[rows], -np.inf)
    )
    rows = rows[known | (back_s - lost_s > _LONGEST_BRIDGED_S)]
    edges_s = at_s[rows]
    if unit.measures == "price" and len(rows) > 1:
        # The last price lasts one step. The last power reading has no known length.
        edges_s = np.append(edges_s, edges_s[-1] + min(np.median(np.diff(edges_s)), HOUR_S))
    else:
        rows = rows[:-1]
    return between_stamps(table, name, rows, edges_s, values[rows])
