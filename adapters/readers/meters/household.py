"""A home's load, PV and any prices, from one or several of the owner's files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ....config.errors import InputError
from ....controller.model.series import Series
from ...json_path import parse_json
from ..formats.plain_table import filtered
from ..names.headers import says
from ..request import Request
from ..site_data import final_prices, forecasts_in, is_forecast
from ..source import Source, named_together, quoted
from ..tables.csv_text import parse_csv
from ..tables.payload import is_json, read_file, texts_in
from ..tables.records import has_times, records_at
from ..tables.table import Table, from_records
from .balance import load_and_pv, without_silences
from .channels import Channel, channels_of
from .flows import Flows
from .green_button import green_button_table, is_green_button, refuse_other_markup
from .solaredge import is_solaredge, solaredge_table


@dataclass(frozen=True, slots=True)
class DataFile:
    path: Path
    flow: str | None = None
    """What the file holds, where its names do not say: one of NAMED_FLOWS."""


@dataclass(frozen=True, slots=True)
class Household:
    """Load and PV are on the same steps, and have gaps where the files have."""

    load_kw: Series
    pv_kw: Series
    prices: dict[str, Series]
    """Those of `import_price` and `export_price` that the files have."""
    is_grid_only: bool
    """Import then stands for the load, and export for PV."""
    notes: tuple[str, ...]
    forecasts: dict[str, Series]
    """As `SiteData` has them."""


def read_household(
    files: Sequence[DataFile], request: Request, *, with_prices: bool = True
) -> Household:
    """Raises InputError. The request's unit is for columns that name none."""
    request = replace(request, kind="grid", allow_gaps=True)
    whole = Source(
        named_together([str(file.path) for file in files]),
        request,
        not request.from_site_file,
        unit_yields=True,
    )
    with_prices = with_prices and whole.chosen("prices", ("data", "site")) != "site"
    channels: list[Channel] = []
    series_by_name: dict[str, Series] = {}
    sources = []
    for file in files:
        for table in _tables(whole, file.path):
            found, times = channels_of(table)
            sources.append(table.source)
            found = [channel for channel in found if not is_forecast(channel.label)]
            channels += _assigned(found, file.flow) if file.flow else found
            columns = final_prices(table, times) if with_prices else {}
            for name, series in (columns | forecasts_in(table, times)).items():
                if with_prices or "price" not in name:
                    earlier = series_by_name.get(name, Series.empty())
                    series_by_name[name] = earlier.overlaid_with(series)
            if not columns and (unused := [c.label for c in found if says(c.label, "price")]):
                cure = "if it is the tariff's source, give the file to --prices too"
                table.source.notes.append(f"did not use {quoted(unused[0])}; {cure}")
    flows = Flows(whole, channels)
    load, pv = load_and_pv(flows)
    whole.refuse_unused_keys("the data")
    net = without_silences(replace(load, values=abs(load.values) + abs(pv.values)))
    load, pv = (replace(net, values=each.at(net.start_s)) for each in (load, pv))
    origins: dict[str, list[str]] = {}
    for source in sources:
        for note in dict.fromkeys(source.notes):
            origins.setdefault(note, []).append(Path(source.origin).name)
    notes = [*flows.described(), *whole.notes]
    notes += (f"in {named_together(names)}, {note}" for note, names in origins.items())
    forecasts = {
        name: series_by_name.pop(name) for name in list(series_by_name) if is_forecast(name)
    }
    notes += (
        f"took {name} as known from prices.published_at on the day before" for name in forecasts
    )
    is_grid_only = "load" not in flows and "pv" not in flows
    return Household(load, pv, series_by_name, is_grid_only, tuple(dict.fromkeys(notes)), forecasts)


def _tables(whole: Source, path: Path) -> Iterator[Table]:
    """An archive or a workbook may have other things beside its tables, such as gas or a cover."""
    source = replace(whole, origin=str(path), notes=[])
    texts = texts_in(source, read_file(path))
    if len(texts) > 1 and (chosen := source.chosen("part", list(texts))):
        texts = {chosen: texts[chosen]}
    errors = []
    for name in (names := list(texts)):
        part = replace(source, origin=f"{path} ({name})", notes=[]) if len(names) > 1 else source
        try:
            yield filtered(_table(part, texts.pop(name)))
        except InputError as error:
            errors.append(error)
            if len(errors) == len(names):
                raise errors[0] from None
            whole.notes.append(f"left out {error}")


def _table(source: Source, text: str) -> Table:
    if is_green_button(text):
        return green_button_table(source, text)
    refuse_other_markup(source, text)
    if not is_json(text):
        return parse_csv(source, text)
    if is_solaredge(document := parse_json(text, source.origin)):
        return solaredge_table(source, document)
    if isinstance(document, dict) and (timed := [k for k in document if has_times(document[k])]):
        return records_at(source, document, source.pick("records", timed))
    if not len(table := from_records(source, document)):
        raise source.error("the list is empty; export it again")
    return table


def _assigned(channels: list[Channel], flow: str) -> list[Channel]:
    """The channels of a file that is said to hold one flow: those that say so, else the vague."""
    vague = "made" if flow in ("pv", "export") else "used"
    for kinds in ((flow,), ("import", "export") * (flow == "grid"), (vague,), (None,)):
        if found := [channel for channel in channels if channel.meaning.flow in kinds]:
            break
    if flow == "grid" and found and found[0].meaning.flow in ("import", "export"):
        return found
    return [replace(c, meaning=replace(c.meaning, flow=flow)) for c in found or channels]
