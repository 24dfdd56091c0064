"""The share of foresight's saving with several batteries, and with a car.

python -m benchmarks.money.home [--sites DIR] [--days FIRST END] [--exact] [WORD ...]
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from thetawatt.adapters.readers.sessions import read_sessions
from thetawatt.adapters.readers.site_data import read_site_data
from thetawatt.cli.site_model import site_model
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.series import SiteData
from thetawatt.controller.model.site import Site
from thetawatt.simulator.backtest import bills
from thetawatt.simulator.backtest.replay import run_backtest

from .exact import best_kw

_SOC_PERCENT = 100 * 4 / 9
_FILES = {"gb_agile_2023": ("Europe/London", 16), "de_2026_15min": ("Europe/Berlin", 13)}


def _battery(kwh: float, kw: float, efficiency: float = 0.95, wear: float = 0.0) -> dict[str, Any]:
    losses = dict.fromkeys(("charge_efficiency", "discharge_efficiency"), efficiency)
    powers = dict.fromkeys(("max_charge_kw", "max_discharge_kw"), kw)
    return {"capacity_kwh": kwh, "wear_per_kwh": wear} | powers | losses


def _split(*batteries: dict[str, Any]) -> dict[str, Any]:
    return {"batteries": [{"name": f"part{n}"} | each for n, each in enumerate(batteries)]}


_ONE, _EVEN = {"battery": _battery(9, 5)}, _split(_battery(6, 2.5), _battery(3, 2.5))
_CAR = {"cars": [{"name": "car", "max_charge_kw": 11}]}
CASES = {
    "one battery": _ONE,
    "6 + 3 kWh at 3 + 2 kW": _split(_battery(6, 3), _battery(3, 2)),
    "6 + 3 kWh at 2.5 + 2.5 kW": _EVEN,
    "6 + 3 kWh at 1.5 + 3.5 kW": _split(_battery(6, 1.5), _battery(3, 3.5)),
    "5 + 3 + 1 kWh at 2 + 2 + 1 kW": _split(_battery(5, 2), _battery(3, 2), _battery(1, 1)),
    "97% beside 88% with wear": _split(_battery(6, 2.5, 0.97), _battery(3, 2.5, 0.88, 0.02)),
    "a car": _ONE | _CAR,
    "a car and two batteries": _EVEN | _CAR,
}


def site_and_data(file: str, devices: dict[str, Any], sites: Path) -> tuple[Site, SiteData]:
    zone, published_at = _FILES[file]
    settings = {"timezone": zone, "prices": {"published_at": f"{published_at}:00"}} | devices
    data = read_site_data(sites / f"{file}.csv", ZoneInfo(zone))
    if "cars" in devices:
        visits = read_sessions(sites / f"{file}_car.csv", ZoneInfo(zone))
        data = replace(data, sessions={"car": visits})
    return site_model(SiteFile.model_validate(settings)), data


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the cases with all of these")
    parser.add_argument("--sites", type=Path, default=Path("../shared/sites"))
    parser.add_argument("--days", type=float, nargs=2, default=(0, 366), help="of each file")
    parser.add_argument("--exact", action="store_true", help="also ask HiGHS; seconds for each day")
    options = parser.parse_args()
    print("| Case | Bill | With wear | Share | Best possible | CPU seconds |\n" + "|---" * 6 + "|")
    for file in _FILES:
        for name, devices in CASES.items():
            if not all(word in f"{file}, {name}" for word in options.words):
                continue
            site, data = site_and_data(file, devices, options.sites)
            ends_s = data.edges_s[0] + 86400 * np.array(options.days)
            span, started_s = range(*data.edges_s[:-1].searchsorted(ends_s)), time.process_time()
            result = run_backtest(site, data, span, _SOC_PERCENT)
            spent_s, ours, best = time.process_time() - started_s, result.thetawatt, ""
            hours = np.diff(result.data.edges_s) / 3600
            wear = sum(
                b.wear_per_kwh * ours.devices_kw[b.id].clip(0) @ hours for b in site.batteries
            )
            if options.exact and not site.cars:
                powers_kw = best_kw(site.devices, result.data, _SOC_PERCENT)
                trace = bills.trace_of(site, result.data, _SOC_PERCENT, powers_kw)
                best = f"{result.share(trace):.1%}"
            cells = f"{ours.bill:.2f} | {ours.bill + wear:.2f} | {result.share(ours):.1%} | {best}"
            print(f"| {file}, {name} | {cells} | {spent_s:.0f} |", flush=True)


if __name__ == "__main__":
    main()
