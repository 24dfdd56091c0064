"""`python -m benchmarks.money.forecasts FOLDER [CASE…]`, with the sites in the folder."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import time
from pathlib import Path
from time import process_time
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np

from thetawatt.adapters.readers import read_site_data
from thetawatt.controller.model.losses import Losses
from thetawatt.controller.model.series import SiteData
from thetawatt.controller.model.site import Battery, Site
from thetawatt.simulator.backtest import replay
from thetawatt.simulator.backtest.feeds import ReplayFeeds

from .inputs import SYDNEY, spiky_market, with_solar_feed

_HOMES = "de_2024", "de_2026_15min", "gb_agile_2023"
_HOME = Battery(capacity_kwh=9, max_charge_kw=5, max_discharge_kw=5)
_TRADER = replace(_HOME, capacity_kwh=10, wear_per_kwh=0.01)
_DAY_ROWS = 288

Case = tuple[str, Site, SiteData, int]  # with the first row to replay


def plain(folder: Path, names: tuple[str, ...] = _HOMES) -> Iterator[Case]:
    for name in names:
        zone, hour = ("Europe/London", 16) if name.startswith("gb") else ("Europe/Berlin", 13)
        site = Site(timezone=ZoneInfo(zone), battery=_HOME, prices_published_at=time(hour))
        yield name, site, read_site_data(folder / f"{name}.csv", site.timezone), 0


def solar(folder: Path) -> Iterator[Case]:
    for name, site, data, first in plain(folder):
        yield f"{name} with a solar feed", site, with_solar_feed(data), first


def minutes(folder: Path) -> Iterator[Case]:
    return plain(folder, ("de_2024_1min",))


def new_york(folder: Path) -> Iterator[Case]:
    battery = replace(_TRADER, losses=Losses(charge_efficiency=0.9, discharge_efficiency=0.9))
    site = Site(timezone=ZoneInfo("America/New_York"), battery=battery, real_time_prices=True)
    data = read_site_data(folder / "ny_nyc_2019_5min.csv", site.timezone)
    yield "ny_nyc_2019_5min", site, data, len(data) - 365 * _DAY_ROWS


def spiky(_: Path) -> Iterator[Case]:
    """The same prices as they appear, without and with `prices.real_time`."""
    site = Site(timezone=SYDNEY, battery=_TRADER, real_time_prices=True)
    data = spiky_market(days=110, seed=1)
    yield "a spiky market", site, data, 20 * _DAY_ROWS
    with patch.object(replay, "ReplayFeeds", lambda _, *rest: ReplayFeeds(site, *rest)):
        yield "the same, on one path", replace(site, real_time_prices=False), data, 20 * _DAY_ROWS


def report(name: str, site: Site, data: SiteData, first: int) -> None:
    started_s = process_time()
    result = replay.run_backtest(site, data, range(first, len(data)), 100 * 4 / 9)
    wear = site.battery.wear_per_kwh * np.diff(result.data.edges_s) / 3600
    ours, ideal = (
        result.saving(trace) - wear @ trace.battery_kw.clip(min=0)
        for trace in (result.thetawatt, result.foresight)
    )
    print(f"{name:<34}{ours / ideal:7.2%} net of wear{process_time() - started_s:6.0f} CPU s")


if __name__ == "__main__":
    makers: list[Callable[[Path], Iterator[Case]]] = [plain, solar, minutes, new_york, spiky]
    if len(sys.argv) < 2 or set(sys.argv[2:]) - (names := {each.__name__ for each in makers}):
        sys.exit(f"{__doc__} Cases: {', '.join(each.__name__ for each in makers)}")
    for make in makers:
        if make.__name__ in (sys.argv[2:] or names):
            for case in make(Path(sys.argv[1])):
                report(*case)
