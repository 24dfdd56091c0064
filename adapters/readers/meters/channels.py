"""The series in a table: one for each column of values, and for each register in its rows."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from ....controller.forecasting.local_time import HOUR_S
from ..formats.history_export import entity_tables, is_history, read_entity
from ..names.headers import name_words, says, time_role, words
from ..names.meanings import NAMED_FLOWS, Meaning, meaning, path
from ..names.units import Unit, parse_unit, split_name
from ..source import Source, listed, quoted
from ..tables.table import PLAIN, Table
from ..times.spellings import looks_like_stamp
from ..times.stamps import Times
from ..times.time_columns import TimeColumns
from ..values.columns import holds_counter, read_column
from ..values.intervals import Intervals
from ..values.numbers import is_missing, is_number

# Portals that name no unit: the words of two of their columns, and the unit.
_PORTALS = {
    "E-Distribuzione": ({"giorno", "time start"}, "kWh"),
    "DSMR-reader": ({"hour start", "electricity 1 returned"}, "kWh"),
}
_MOST_LABELS = 200
_SAMPLE_ROWS = 500
_FEWEST_PATHS = 3
_BARE_UNIT = re.compile(r"(?i)(?<![\d/])(?<![\d/] )\b(?:k?wh?|mwh)\b(?! ?/)")
_ID = re.compile(r"0\d{3,}|\d{11,}")


@dataclass(frozen=True, slots=True, eq=False)
class Channel:
    """It is read only once it is needed, so a fault in another column stops nothing."""

    source: Source
    label: str
    meaning: Meaning
    unit: Unit | None
    filled: float
    """The share of the table's rows in which it has a value."""
    is_counter: Callable[[], bool]
    read: Callable[[Callable[[], bool]], Intervals]
    """May ask whether a counter stands beside it."""


def channels_of(table: Table) -> tuple[list[Channel], Callable[[], Times]]:
    """The table's channels, and the way to its times."""
    columns = TimeColumns.find(table)
    if is_history(table):
        return list(_entities(table)), partial(columns.read, table)
    sample = table.take(range(0, len(table), len(table) // _SAMPLE_ROWS + 1 | 1))
    others, first = columns.others(table), table.rows[0]
    places = [place for place, name in enumerate(table.names) if name in others]
    if not places:
        raise table.header_error("it has times but no values; add a column of them")
    units = [place for place in places if _holds_units(table.names[place], sample.column(place))]
    values = [place for place in places if _holds_values(sample.column(place))]
    texts_at = [
        p for p in places if p not in values + units and not looks_like_stamp(str(first[p]))
    ]
    labelled = _label_columns(table, texts_at)
    groups: dict[tuple[str, ...], Sequence[int] | None] = {(): None}
    if keys := labelled + units * (len(units) == 1 and bool(labelled)):
        groups = _grouped(zip(*(map(str, table.column(place)) for place in keys), strict=True))
        labels = np.zeros(len(table), np.intp)
        for number, group in enumerate(groups.values()):
            labels[group or []] = number
        table = replace(table, labels=labels.tolist())
    times = cache(partial(columns.read, table))
    channels = []
    for key, group in groups.items():
        part = table if group is None else table.take(group)
        texts = [text for text in key[: len(labelled)] if text]
        text = " ".join([*texts[:1], *(f"({more})" for more in texts[1:])])
        for place in values or places:
            found = _meaning(table.names[place], text, varies=len(groups) > 1)
            if found.flow is None and says(table.title, "made") > says(table.title, "used"):
                found = replace(found, flow="made")
            label = _label(table.names[place], text, only=len(values) == 1, varies=len(groups) > 1)
            unit_place = next((p for p in units if p > place), units[-1] if units else None)
            channels.append(_channel(part, place, label, found, unit_place, _within(times, group)))
    return _with_paths(channels), times


def _holds_values(cells: list[object]) -> bool:
    filled = {str(cell) for cell in cells if not is_missing(str(cell))}
    is_id = len(filled) < 5 and all(map(_ID.fullmatch, filled))
    return not is_id and any(is_number(cell) and not cell[:1].isalpha() for cell in filled)


def _holds_units(name: str, cells: list[object]) -> bool:
    texts = {str(cell) for cell in cells}
    is_named = says(name, "unit") and not any(map(is_number, texts))
    return is_named or any(parse_unit(text, for_price=False) for text in texts)


def _label_columns(table: Table, places: list[int]) -> list[int]:
    """The column that says which flow a row is of, and then any that name its register."""
    found = {place: set(map(str, table.column(place))) for place in places}
    meanings = {p: list(map(meaning, t)) for p, t in found.items() if len(t) <= _MOST_LABELS}
    wanted = "+".join(table.source.request.select.get(flow, "") for flow in NAMED_FLOWS)
    selected = set(filter(None, map(str.strip, wanted.casefold().split("+"))))

    def flows(place: int) -> tuple[bool, bool, int, bool]:
        named = {each.flow for each in meanings[place]} - {None, "other"}
        name, texts = table.names[place], {text.casefold() for text in found[place]}
        is_direction = says(name, "direction") and len(texts) > 1
        return bool(texts & selected), name == "series", len(named), is_direction

    main = [max(meanings, key=flows)] if any(any(flows(place)) for place in meanings) else []
    registers = [
        place
        for place, each in meanings.items()
        if place not in main and len(each) > 1 and all(m.marks and not m.unknown for m in each)
        if meaning(table.names[place]).flow != "other"
    ]
    for place in meanings.keys() - {*main, *registers}:
        name, texts = table.names[place], sorted(found[place])
        if not main and len(texts) == 2 and all(texts) and meaning(name).flow != "other":
            table.source.notes.append(
                f"took {listed(texts)} under {quoted(name)} alike; if they tell import from "
                "export, name them: --select import=… --select export=…"
            )
    return main + registers


def _grouped(keys: Iterable[tuple[str, ...]]) -> dict[tuple[str, ...], Sequence[int] | None]:
    """The rows of each label, under the first of its spellings."""
    firsts: dict[object, tuple[str, ...]] = {}
    usual = cache(lambda key: firsts.setdefault(tuple((*words(t), meaning(t)) for t in key), key))
    groups: dict[tuple[str, ...], array[int]] = defaultdict(partial(array, "q"))
    for row, key in enumerate(keys):
        groups[usual(key)].append(row)
    return dict(groups) if len(groups) > 1 else dict.fromkeys(groups)


def _meaning(name: str, text: str, *, varies: bool) -> Meaning:
    """A label that changes from row to row says more than the column's name."""
    own, label = meaning(name), meaning(text)
    if not text or own.flow == "other" or (own.flow and not varies):
        return own
    # `In` says no more than `Out`, though only the first is a known word.
    unknown = (text,) if varies and not (label.flow or label.marks) else label.unknown
    is_vague = label.flow == "used" and own.flow in ("import", "export")
    return Meaning(
        own.flow if is_vague else label.flow or own.flow,
        own.marks + label.marks,
        own.unknown + unknown,
        own.is_counter or label.is_counter,
    )


def _label(name: str, text: str, *, only: bool, varies: bool) -> str:
    if not text or (meaning(name).flow and not varies and not split_name(text)[1]):
        return name
    return text if only and not split_name(name)[1] else f"{name}: {text}"


def _within(times: Callable[[], Times], rows: Sequence[int] | None) -> Callable[[], Times]:
    def part() -> Times:
        start_s, end_s = (s if s is None else s[rows] for s in (times().start_s, times().end_s))
        found = Times(start_s, end_s)
        if (start_s is None or end_s is None) and _step_s(found) > HOUR_S >= _step_s(times()):
            # A register with a few lone rows has the step of the table.
            step_s = _step_s(times())
            from_s = found.stamps_s - step_s * (start_s is None)
            return Times(from_s, from_s + step_s)
        return found

    return times if rows is None else part


def _step_s(times: Times) -> float:
    return float(np.nanmin(np.diff(np.unique(times.stamps_s)), initial=np.inf))


def _channel(
    table: Table,
    place: int,
    label: str,
    found: Meaning,
    unit_place: int | None,
    times: Callable[[], Times],
) -> Channel:
    source = table.source
    unit, origin = _unit_beside(table, label, unit_place)
    name = f"{label} [{unit}]" if unit else label
    # Columns that share a name are told apart by their place.
    if table.names.count(table.names[place]) > 1:
        label += f", column {place + 1}"
    names = [other * (other != name) for other in table.names]
    names[place] = name
    named = replace(table, names=names)
    is_our_output = name.casefold() == "value" and "end" in map(time_role, table.names)
    usual = "kW" if is_our_output and table.format == PLAIN else ""

    def read(beside_counter: Callable[[], bool]) -> Intervals:
        if origin:
            source.notes.append(f"took the unit {quoted(unit)} {origin}")
        kind = source.request.kind
        return read_column(named, name, kind, times(), usual, beside_counter=beside_counter)[0]

    cells = table.take(range(min(len(table), _SAMPLE_ROWS))).column(place)
    filled = sum(not is_missing(str(cell)) for cell in cells) / len(cells)
    stated = parse_unit(split_name(name)[1], for_price=False)
    is_counter = cache(lambda: holds_counter(named, name, times()))
    return Channel(source, label, found, stated, filled, is_counter, read)


def _unit_beside(table: Table, label: str, unit_place: int | None) -> tuple[str, str]:
    """The unit of a channel whose label ends in none, and where it is from if that needs saying."""
    stated = split_name(label)[1]
    if parse_unit(stated, for_price=False):
        return "", ""
    if len(in_name := _BARE_UNIT.findall(" ".join(name_words(label)))) == 1:
        return in_name[0], ""
    if unit_place is not None:
        cells = dict.fromkeys(map(str, table.column(unit_place)))
        units = list({tuple(words(cell)): cell for cell in cells if not is_missing(cell)}.values())
        if len(units) > 1:
            return " and ".join(units), ""
        if units:
            return units[0], ""
    if table.source.request.unit or (stated and " " not in stated):
        return "", ""
    names = {" ".join(name_words(name)) for name in table.names}
    for portal, (columns, unit) in _PORTALS.items():
        if columns <= names:
            return unit, f"that {portal} uses"
    # A unit stands beside or below the word for it, or in a phrase such as `Values in kWh`.
    lines = table.title.split("\n")
    near = "\n".join(a + "\n" + b for a, b in pairwise([*lines, ""]) if says(a, "unit"))
    found = _BARE_UNIT.findall(near) or re.findall(
        r"(?i)(?:\bin |[(\[])(k?wh?)\b(?! ?/)", table.title
    )
    if len(above := {text.casefold(): text for text in found}) == 1:
        return above.popitem()[1], "from above the header"
    return "", ""


def _with_paths(channels: list[Channel]) -> list[Channel]:
    """Some portals give only `Grid to battery`, `Solar to home` and the like, which add up."""
    paths = {channel: path(channel.label) for channel in channels}
    if sum(map(bool, paths.values())) < _FEWEST_PATHS:
        return channels
    return [replace(c, meaning=m) for c, parts in paths.items() for m in parts or [c.meaning]]


def _entities(table: Table) -> Iterator[Channel]:
    for entity, rows in entity_tables(table).items():
        unit = parse_unit(words(entity)[-1] if words(entity) else "", for_price=False)

        def read(_: object, rows: Table = rows, unit: Unit | None = unit) -> Intervals:
            return read_entity(rows, unit)[0]

        yield Channel(table.source, entity, meaning(entity), unit, 1, bool, read)
