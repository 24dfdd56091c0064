"""The parts of the report that are about money: headline, bills, months and battery sizes."""

from collections.abc import Mapping, Sequence

import numpy as np

from . import verdict
from .findings import WITH_BATTERY, Backtest
from .markup import Html, joined, number, pairs, percent, row, table, tag
from .periods import Period, next_day, next_month, span, split

_MOST_DAYS = 31  # up to this many, each day gets its own bars

Names = Mapping[str, str]


def headline(backtest: Backtest, currency: str | None) -> Html:
    ours = backtest.traces["thetawatt"]
    share = backtest.share(ours)
    ring = tag(
        "svg",
        *(
            tag(name, cx="50", cy="50", r="44", pathLength="100", **more)
            for name, more in (
                ("circle", {}),
                ("circle.share", {"stroke-dasharray": f"{100 * max(share or 0, 0):.1f} 200"}),
            )
        ),
        viewBox="0 0 100 100",
    )
    figures = {
        "Bill in its own mode": number(backtest.traces["self_consumption"].bill),
        "With thetawatt": number(ours.bill),
        "With no battery": number(backtest.traces["no_battery"].bill),
    }
    return joined(
        [
            tag("div.gauge", ring, tag("p", tag("b", percent(share)), tag("span", "of ideal"))),
            tag(
                "div",
                tag("h1", verdict.headline(backtest, currency)),
                tag("p.lead", verdict.remarks(backtest)),
            ),
            tag("dl.figures", pairs(figures.items())),
        ]
    )


def bills(backtest: Backtest, names: Names) -> Html:
    hours = np.diff(backtest.data.edges_s) / 3600
    savings = {key: backtest.saving(trace) for key, trace in backtest.traces.items()}
    rows = (
        row(
            _key(key, names),
            number(trace.bill),
            number(savings[key]),
            _level(key, savings[key], max(savings.values())),
            percent(backtest.share(trace)),
            number(backtest.cycles(trace).sum(), 1),
            number(trace.grid_kw.clip(min=0) @ hours, 0),
            number(-trace.grid_kw.clip(max=0) @ hours, 0),
            stressed=key == "thetawatt",
        )
        for key, trace in backtest.traces.items()
    )
    return table(("", "Bill", "Saving", "", "Of ideal", "Cycles", "kWh bought", "kWh sold"), rows)


def over_time(backtest: Backtest, names: Names) -> Html:
    days, months = split(backtest, next_day), split(backtest, next_month)
    rows = (
        row(
            f"{month.first_day:%b %Y}",
            *(number(month.saving[key]) for key in WITH_BATTERY),
            number(month.cycles["thetawatt"], 1),
        )
        for month in months
    )
    figures = table(("", *(names[key] for key in WITH_BATTERY), "thetawatt’s cycles"), rows)
    title = tag("h2", "Savings by month")
    if len(days) == 1:
        return joined([title, figures])
    if len(days) <= _MOST_DAYS:
        title = tag("h2", "Savings by day")
        chart = _chart(days, names, "%d" if len(days) > 7 else "%a %d", 1)
    else:
        chart = _chart(months, names, "%b ’%y" if len(months) > 12 else "%b", 0)
    note = (
        "The figures are thetawatt’s. Energy counts when it is used, not when it is stored, "
        "so even foresight can trail for a while."
    )
    return joined(
        [
            tag("div.top", title, tag("p.keys", *(_key(key, names) for key in WITH_BATTERY))),
            chart,
            tag("p.note", note),
            tag("details", tag("summary", "Savings by month, in full"), figures),
        ]
    )


def sizes(sweep: Sequence[Backtest]) -> Html:
    savings = [each.saving(each.traces["thetawatt"]) for each in sweep]
    rows = []
    for index, (each, saving) in enumerate(zip(sweep, savings, strict=True)):
        capacity_kwh, ours = each.site.battery.capacity_kwh, each.traces["thetawatt"]
        added_kwh = capacity_kwh - (sweep[index - 1].site.battery.capacity_kwh if index else 0)
        added = saving - (savings[index - 1] if index else 0)
        rows.append(
            row(
                f"{capacity_kwh:g} kWh",
                number(ours.bill),
                number(saving),
                _level("thetawatt", saving, max(savings)),
                number(added / added_kwh) if added_kwh else "–",
                percent(each.share(ours)),
                number(each.cycles(ours).sum(), 1),
                number(each.saving(each.traces["self_consumption"])),
            )
        )
    headings = "", "Bill", "Saving", "", "Per kWh added", "Of ideal", "Cycles"
    return table((*headings, "Self-consumption saves"), rows)


def sites(compared: Mapping[str, Backtest]) -> Html:
    bills = [each.traces["thetawatt"].bill for each in compared.values()]
    rows = (
        row(
            name,
            *(number(each.traces[key].bill) for key in ("no_battery", *WITH_BATTERY[:2])),
            number(each.gain),
            number(each.extra_cycles, 1),
            stressed=bill == min(bills),
        )
        for (name, each), bill in zip(compared.items(), bills, strict=True)
    )
    return table(("", "No battery", "Own mode", "thetawatt", "Gain", "Extra cycles"), rows)


def _key(key: str, names: Names) -> Html:
    return tag(f"span.key.{key}", names[key])


def _level(key: str, value: float, most: float) -> Html:
    share = max(value, 0) / most if most > 0 else 0
    return tag(f"span.level.{key}", style=f"width:{share:.1%}")


def _chart(periods: list[Period], names: Names, date_format: str, cycle_digits: int) -> Html:
    values = [0.0, *(value for period in periods for value in period.saving.values())]
    low, height = min(values), max(values) - min(values) or 1.0
    digits = 0 if height >= 30 else 1 if height >= 10 else 2

    def bar(key: str, value: float) -> Html:
        bottom, size = (min(value, 0) - low) / height, abs(value) / height
        return tag(f"i.{key}", style=f"bottom:{bottom:.1%};height:{size:.1%}")

    columns = []
    for period in periods:
        savings = (f"{names[key]} {number(period.saving[key])}" for key in WITH_BATTERY)
        column = tag(
            "a.column",
            tag("span.bars", *(bar(key, period.saving[key]) for key in WITH_BATTERY)),
            tag("span.note", format(period.first_day, date_format).lstrip("0")),
            tag("b", number(period.saving["thetawatt"], digits)),
            tag("span", number(period.cycles["thetawatt"], cycle_digits)),
            href=f"#{period.first_day}",
            title=f"{span(period.first_day, period.last_day)}: {', '.join(savings)}",
        )
        columns.append(column)
    legend = tag("div.column.names.note", *(tag("span", text) for text in ("Saved", "Cycles")))
    return tag("div.columns.scroll", legend, *columns, style=f"--zero:{-low / height:.1%}")
