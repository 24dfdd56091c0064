"""Builds HTML in which every plain string stays text, and spells numbers."""

from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Markup, as opposed to text."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """`name` may carry classes, as in "p.note"."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    listed = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items())
    return Html(f"<{name}{listed}>{joined(children)}</{name}>")


def table(headings: Sequence[str], rows: Iterable[Html]) -> Html:
    head = tag("tr", *(tag("th", heading, scope="col") for heading in headings))
    return tag("div.scroll", tag("table", tag("thead", head), tag("tbody", *rows)))


def row(heading: str, *cells: str, stressed: bool = False) -> Html:
    parts = tag("th", heading, scope="row"), *(tag("td", cell) for cell in cells)
    return tag("tr.stressed" if stressed else "tr", *parts)


def pairs(items: Iterable[tuple[str, str]]) -> Html:
    return joined(tag("div", tag("dt", name), tag("dd", value)) for name, value in items)


def number(value: float, digits: int = 2) -> str:
    return f"{value:z,.{digits}f}".replace("-", "−")


def percent(share: float | None) -> str:
    return "–" if share is None else f"{number(100 * share, 1)}%"


def duration(length_s: float) -> str:
    units = (("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1))
    # A day on which the clocks go forward is a day too.
    unit, unit_s = next((each for each in units if length_s > 0.95 * each[1]), units[-1])
    count = length_s / unit_s
    amount = number(count, 0 if count > 10 else 1).removesuffix(".0")
    return f"{amount} {unit}{'' if amount == '1' else 's'}"
