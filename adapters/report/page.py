"""Puts the report together, with its styles, scripts and data inside it."""

import base64
import hashlib
from importlib.metadata import version
from importlib.resources import files
from string import Template

import numpy as np

from ..web.assets import asset
from . import detail, savings, settings
from .findings import Backtest, Findings
from .markup import Html, duration, joined, pairs, tag
from .periods import days_of, span


def render(findings: Findings[Backtest]) -> bytes:
    backtest = findings.backtest
    edges_s = backtest.data.edges_s
    script = asset("chart.js") + _own("report.js")
    past = f"{duration(findings.past_s)} of earlier rows" if findings.past_s else "no history"
    parts = {
        "style": Html(asset("page.css") + asset("chart.css") + _own("report.css")),
        "script": Html(script),
        "script_hash": _base64(hashlib.sha256(script.encode()).digest()),
        "icon": f"data:image/svg+xml;base64,{_base64(asset('icon.svg').encode())}",
        "version": version("thetawatt"),
        "name": backtest.site.name,
        "data_name": findings.data_name,
        "span": span(*days_of(backtest, edges_s[0], edges_s[-1])),
        "step": duration(float(np.median(np.diff(edges_s)))),
        "published_at": f"{backtest.site.prices_published_at:%H:%M}",
        "past": past,
        "in_currency": f", in {findings.currency}" if findings.currency else "",
        "headline": savings.headline(backtest, findings.currency),
        "compared": _compared(findings),
        "notes": _notes(findings),
        "bills": savings.bills(backtest, findings.names),
        "over_time": savings.over_time(backtest, findings.names),
        "sweep": _sweep(findings),
        "settings": pairs(settings.described(backtest)),
        "detail": detail.packed(backtest, findings.names),
    }
    page = Template(_own("report.html")).substitute({k: joined([v]) for k, v in parts.items()})
    return page.encode(errors="replace")  # a file's name need not be valid UTF-8


def _compared(findings: Findings[Backtest]) -> str:
    if not findings.compared:
        return ""
    note = (
        "The bills of each site file on the same rows, with the lowest in bold. Add each tariff’s "
        "standing charge and each battery’s price before you choose."
    )
    parts = tag("h2", "Tariffs and batteries"), savings.sites(findings.compared)
    return tag("section.card.wide", *parts, tag("p.note", note), id="sites")


def _notes(findings: Findings[Backtest]) -> str:
    if not findings.notes:
        return ""
    items = tag("ul", *(tag("li", note) for note in findings.notes))
    return tag("section.card.wide", tag("h2", "What was assumed"), items, id="notes")


def _sweep(findings: Findings[Backtest]) -> str:
    if not findings.sweep:
        return ""
    note = (
        "thetawatt on the same rows, with the same power limits. One more kWh is worth buying "
        "while it adds more than it costs over this span."
    )
    parts = tag("h2", "Battery sizes"), savings.sizes(findings.sweep), tag("p.note", note)
    return tag("section.card.wide.compare", *parts, id="sweep")


def _own(name: str) -> str:
    return (files(__package__) / "static" / name).read_text(encoding="utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
