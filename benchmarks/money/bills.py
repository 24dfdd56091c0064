"""The share of foresight's saving under netting, quotas and demand charges.

python -m benchmarks.money.bills [--sites DIR] [--days N] [WORD ...]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from thetawatt.adapters.readers.site_data import read_site_data
from thetawatt.cli.site_model import site_model
from thetawatt.config.site import SiteFile
from thetawatt.controller.forecasting.local_time import local_s
from thetawatt.controller.model.series import Floats, SiteData
from thetawatt.controller.model.site import Site
from thetawatt.simulator.backtest.replay import run_backtest

_HOURLY, _QUARTERS, _MINUTES, _AGILE = "de_2024", "de_2026_15min", "de_2024_1min", "gb_agile_2023"


class Case(NamedTuple):
    file: str
    grid: dict[str, Any]
    battery: dict[str, Any] = {}  # noqa: RUF012 - never changed
    change: Callable[[SiteData, Floats], SiteData] = lambda data, hour: data


def _rates(*periods: tuple[float, float, float], other: float, hour: Floats) -> Floats:
    return np.select(
        [(a <= hour) & (hour < b) for a, b, _ in periods], [p[2] for p in periods], other
    )


def _flat(data: SiteData, hour: Floats) -> SiteData:
    return replace(data, import_price=0 * hour + 0.3, export_price=0 * hour + 0.05)


def _free_noon(data: SiteData, hour: Floats) -> SiteData:
    buy = _rates((11, 14, 0.0), (16, 23, 0.5), other=0.35, hour=hour)
    return replace(
        data, import_price=buy, export_price=_rates((18, 21, 0.2), other=0.02, hour=hour)
    )


def _cheap_nights(data: SiteData, hour: Floats) -> SiteData:
    buy = _rates((0, 6, 0.2), other=0.3, hour=hour)
    return replace(data, import_price=buy, export_price=0 * buy, pv_kw=0 * buy)


def _nordic(data: SiteData, hour: Floats) -> SiteData:
    """Electric heating, and spot prices with a grid rate, in crowns."""
    buy = 6 * data.export_price + _rates((6, 22, 0.4), other=0.3, hour=hour)
    heating_kw = 1.2 + np.cos(2 * np.pi * np.arange(len(hour)) / len(hour))
    load_kw = 2 * data.load_kw + heating_kw
    return replace(data, import_price=buy, export_price=0 * buy, load_kw=load_kw, pv_kw=0 * buy)


def _battery(kwh: float, kw: float, **more: Any) -> dict[str, Any]:
    return {"capacity_kwh": kwh, "max_charge_kw": kw, "max_discharge_kw": kw} | more


def _peak(price_per_kw: float, minutes: int, **more: Any) -> dict[str, Any]:
    return {"demand_charge": {"price_per_kw": price_per_kw, "interval_minutes": minutes} | more}


def _quota(flow: str, kwh: float, per: str, add: float, *hours: str) -> dict[str, Any]:
    window = dict(zip(("from", "to"), hours, strict=False))
    return {"flow": flow, "kwh": kwh, "per": per, "add_beyond": add} | window


_WINDOW = {"from": "15:00", "to": "21:00", "days": "weekdays"}
_DAILY = [
    _quota("import", 20, "day", 0.35, "11:00", "14:00"),
    _quota("export", 10, "day", -0.15, "18:00", "21:00"),
]
_TIERS = [
    *({"up_to_kw": kw, "fee": fee} for kw, fee in ((2, 83), (5, 147), (10, 252), (15, 371))),
    {"fee": 490},
]
_TIERED = {"demand_charge": {"interval_minutes": 60, "daily_peaks": 3, "tiers": _TIERS}}
CASES = {
    "netting, quarter-hours": Case(_QUARTERS, {"netting_minutes": 60}),
    "netting, minutes": Case(_MINUTES, {"netting_minutes": 60}),
    "netting, minutes, flat, 2 kW": Case(_MINUTES, {"netting_minutes": 60}, _battery(5, 2), _flat),
    "window, home A": Case(_HOURLY, _peak(10, 60, **_WINDOW)),
    "window, home B": Case(_QUARTERS, _peak(6, 30, **_WINDOW)),
    "daily quotas, home A": Case(_HOURLY, {"quotas": _DAILY}, _battery(30, 10), _free_noon),
    "daily quotas, home B": Case(_AGILE, {"quotas": _DAILY}, _battery(30, 10), _free_noon),
    "quota on all export": Case(_HOURLY, {"quotas": [_quota("export", 8, "day", -0.05)]}),
    "monthly quota": Case(_AGILE, {"quotas": [_quota("import", 350, "month", 0.1)]}),
    "cheap nights, home A": Case(_HOURLY, _peak(4.5, 60), _battery(10, 5), _cheap_nights),
    "cheap nights, home B": Case(_AGILE, _peak(4.5, 30), _battery(10, 5), _cheap_nights),
    "10 per kW, Germany 2024": Case(_HOURLY, _peak(10, 60)),
    "10 per kW, Germany 2026": Case(_QUARTERS, _peak(10, 60)),
    "10 per kW, Agile": Case(_AGILE, _peak(10, 60)),
    "tiers": Case(_HOURLY, _TIERED, _battery(40, 20, export_to_grid=False), _nordic),
}


def site_and_data(case: Case, sites: Path) -> tuple[Site, SiteData]:
    zone, published_at = ("Europe/London", 16) if case.file == _AGILE else ("Europe/Berlin", 13)
    settings = {
        "timezone": zone,
        "battery": case.battery or _battery(9, 5),
        "grid": case.grid,
        "prices": {"published_at": f"{published_at}:00"},
    }
    data = read_site_data(sites / f"{case.file}.csv", ZoneInfo(zone))
    hour = local_s(data.edges_s[:-1], ZoneInfo(zone)) / 3600 % 24
    return site_model(SiteFile.model_validate(settings)), case.change(data, hour)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the cases with any of these")
    parser.add_argument("--sites", type=Path, default=Path("../shared/sites"))
    parser.add_argument("--days", type=float, default=366, help="from the start of each file")
    options = parser.parse_args()
    print("| Case | Self-consumption | thetawatt | CPU seconds |\n|---|---|---|---|")
    for name, case in CASES.items():
        if options.words and not any(word in name for word in options.words):
            continue
        site, data = site_and_data(case, options.sites)
        rows = int(data.edges_s[:-1].searchsorted(data.edges_s[0] + 86400 * options.days))
        started_s = time.process_time()
        result = run_backtest(site, data, range(rows), 50.0)
        shares = (result.share(each) for each in (result.self_consumption, result.thetawatt))
        cells = " | ".join(f"{share:.1%}" for share in shares)
        print(f"| {name} | {cells} | {time.process_time() - started_s:.0f} |", flush=True)


if __name__ == "__main__":
    main()
