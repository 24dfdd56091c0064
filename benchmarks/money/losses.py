"""What planning for a battery's losses saves: `python -m benchmarks.money.losses SITES [PART…]`.

SITES is a folder of site years. The parts are `years`, `live` and `bslib`.
"""

import sys
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from thetawatt.adapters.readers import read_site_data
from thetawatt.controller.cycle import Cycle
from thetawatt.controller.model.device import Contact, Reading
from thetawatt.controller.model.inputs import Inputs
from thetawatt.controller.model.losses import Losses
from thetawatt.controller.model.site import MAIN, Battery, Site
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.model.timing import Timing
from thetawatt.simulator.backtest import bills
from thetawatt.simulator.backtest.device import IDEAL, IdealDevice
from thetawatt.simulator.backtest.feeds import ReplayFeeds
from thetawatt.simulator.backtest.replay import replay, run_backtest

UNAWARE = Site(
    timezone=ZoneInfo("Europe/Berlin"),
    battery=Battery(capacity_kwh=9, max_charge_kw=5, max_discharge_kw=5),
)
AWARE = replace(
    UNAWARE, battery=replace(UNAWARE.battery, losses=Losses(running_loss_kw=0.06, standby_kw=0.01))
)
NIGHT_KW, WEEK = 0.12, 7 * 1440


def quiet(path, zone):
    """The home, with load and PV scaled until its median load from 01:00 to 05:00 UTC is small."""
    data = read_site_data(path, zone)
    scale = NIGHT_KW / np.median(data.load_kw[(data.edges_s[:-1] - 3600) % 86400 < 4 * 3600])
    return replace(data, load_kw=scale * data.load_kw, pv_kw=scale * data.pv_kw)


def years(folder):
    zones = {"de_2024": "Berlin", "de_2026_15min": "Berlin", "gb_agile_2023": "London"}
    for name, city in zones.items():
        zone = ZoneInfo(f"Europe/{city}")
        site, data = replace(AWARE, timezone=zone), quiet(folder / f"{name}.csv", zone)
        result = run_backtest(site, data, range(len(data)), 50)
        powers_kw = replay(replace(UNAWARE, timezone=zone), data, range(len(data)), 50)[
            0
        ].battery_kw
        print(
            f"{name}: foresight saves {result.saving(result.foresight):.0f}, of which",
            f"{result.share(bills.trace_of(site, data, 50, powers_kw)):.1%} unaware,",
            f"{result.share(result.thetawatt):.1%} aware",
        )


def live(folder):
    """Two weeks with a tick a minute, after two of history: sunny, and then made dull."""
    sunny = quiet(folder / "de_2024_1min.csv", AWARE.timezone).rows(0, 4 * WEEK)
    for sky, data in {"sunny": sunny, "dull": replace(sunny, pv_kw=0.15 * sunny.pv_kw)}.items():
        rows = data.rows(2 * WEEK, len(data))
        best = bills.no_battery(AWARE, rows).bill - bills.foresight(AWARE, rows, 50).bill
        for site, on_flash in ((UNAWARE, True), (AWARE, False), (AWARE, True)):
            device = IdealDevice(AWARE, replace(IDEAL.capabilities, flash_backed=on_flash), 50)

            def run(load_kw, pv_kw, device=device):
                device.run(load_kw, pv_kw, 60)
                return device.read(load_kw, pv_kw).reading

            saving, changes, _ = _closed_loop(site, data, device, run)
            print(
                f"{sky}, aware {site is AWARE}, flash {on_flash}:",
                f"{saving / best:.1%} of {best:.2f}, {changes:.1f} changes a day",
            )


def bslib(folder):
    """Six weeks on a measured system of 8.99 kWh, whose label says 9.9."""
    from bslib.bslib import ACBatMod

    data = quiet(folder / "de_2024_1min.csv", AWARE.timezone)
    battery = Battery(capacity_kwh=9.9, max_charge_kw=3.5, max_discharge_kw=3.5)
    for learnable in ((), ("capacity_kwh", *Losses.__slots__)):
        site = replace(UNAWARE, battery=replace(battery, learnable=frozenset(learnable)))
        device, model, socs = IdealDevice(site, IDEAL.capabilities, 50), ACBatMod("S2"), [0.5]

        def run(load_kw, pv_kw, device=device, model=model, socs=socs):
            wanted_kw = device.command.at(load_kw - pv_kw) if device.command else load_kw - pv_kw
            done = model.simulate(p_load=-1000 * wanted_kw, soc=socs.pop(), dt=60)
            socs.append(done.soc)
            kw = -done.p_bs / 1000
            grid_kw = load_kw - pv_kw - kw
            return Reading(soc_percent=100 * done.soc, battery_kw=kw, grid_kw=grid_kw, pv_kw=pv_kw)

        saving, changes, cycle = _closed_loop(site, data, device, run)
        print(f"saves {saving:.2f}, {changes:.1f} changes a day:", cycle.learning.models[MAIN])


def _closed_loop(site, data, device, run):
    """The saving, the changes of command a day, and the cycle. It reads the minute before."""
    past, rows = data.rows(0, 2 * WEEK), data.rows(2 * WEEK, len(data))
    cycle = Cycle(site, Timing(tick_s=60, stale_after_s=180), MemoryStore())
    cycle.forecaster.seed(past.series(past.load_kw), past.series(past.pv_kw))
    grids_kw, changes, time_s = [], 0, rows.edges_s.item(0)
    feeds = ReplayFeeds(site, data, lambda: time_s)
    for time_s, load_kw, pv_kw in np.array([rows.edges_s[1:], rows.load_kw, rows.pv_kw]).T.tolist():
        true, before = run(load_kw, pv_kw), device.command
        seen = true._replace(soc_percent=round(true.soc_percent), is_exact=False)
        contacts = {MAIN: Contact(seen, None, device.capabilities)}
        writes = cycle.step(Inputs(time_s, time_s, 60, site, contacts, feeds))
        cycle.record({MAIN: device.write(writes[MAIN])})
        grids_kw.append(true.grid_kw)
        changes += device.command != before
    saving = (
        bills.no_battery(site, rows).bill - bills.row_costs(site, rows, np.array(grids_kw)).sum()
    )
    return saving, changes * 1440 / len(rows), cycle


if __name__ == "__main__":
    parts = {part.__name__: part for part in (years, live, bslib)}
    for chosen in sys.argv[2:] or parts:
        parts[chosen](Path(sys.argv[1]))
