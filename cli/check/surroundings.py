"""What `check` says of all but the devices: the disk, the clock and the feeds."""

import os
from datetime import datetime
from pathlib import Path

from ...config.sections.prices import PriceSettings
from ...config.sources.source_settings import ServiceSettings
from ...controller.estimation.clock_check import ClockCheck
from ...controller.forecasting.forecaster import Forecaster
from ...controller.model.forecast import Feeds
from ...controller.model.site import Site
from ...controller.model.store import MemoryStore, Store
from ...controller.model.timing import Timing
from .report import Report


def check_clock(scratch: Store, timing: Timing, now_s: float, report: Report) -> None:
    if problem := ClockCheck(scratch, timing.earliest_s).problem(now_s):
        report.add("problem", "clock", problem)


def check_state_dir(folder: Path, error: str | None, report: Report) -> None:
    existing = next(filter(os.path.exists, (folder, *folder.resolve().parents)))
    if error or not (existing.is_dir() and os.access(existing, os.W_OK)):
        cure = error or f"cannot write to {folder}; name a folder that this user can write to"
        report.add("problem", "state_dir", cure)


def check_tax(prices: PriceSettings, report: Report) -> None:
    tariff = prices.import_
    source = tariff and tariff.tax_percent and tariff.source
    if isinstance(source, ServiceSettings) and source.file.final:
        cure = "drop it, and put fees with their tax in add_after_tax"
        cause = f"{source.file.title}'s price has tax already"
        report.add("warning", "prices.import.tax_percent", f"{cause}; {cure}")


def check_feeds(site: Site, feeds: Feeds, now_s: float, report: Report) -> None:
    for feed in feeds.status():
        until_s = feed.covers_until_s
        if feed.error or until_s is None:
            report.add("problem", feed.name, feed.error or "no data yet; check the source")
            continue
        until = f"{datetime.fromtimestamp(until_s, site.timezone):%Y-%m-%d %H:%M}"
        if until_s > now_s:
            report.add("ok", feed.name, f"known until {until}")
        else:
            report.add("problem", feed.name, f"stale, as it ended at {until}; check the source")
    forecast = Forecaster(site, MemoryStore()).forecast(now_s, feeds.data())
    if forecast is None:
        report.add("problem", "prices", "there is none for now; check the source and the clock")
    else:
        buy, sell = forecast.import_price[0], forecast.export_price[0]
        cost = f"{buy:.4g} {site.currency or ''}".strip()
        report.add("ok", "prices", f"a kWh now costs {cost} to import, earns {sell:.4g} exported")
