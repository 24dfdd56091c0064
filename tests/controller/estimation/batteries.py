"""Batteries to learn from, each in its own mode in a made-up house, read every two minutes.

`bslib` is HTW Berlin's model of home systems, with figures from laboratory tests (CC BY 4.0).
"""

from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
from bslib import bslib

from thetawatt.controller.estimation.battery_learning import BatteryLearning
from thetawatt.controller.model.decision import DeviceState, Measurement
from thetawatt.controller.model.device import Contact, Reading
from thetawatt.controller.model.inputs import Inputs
from thetawatt.controller.model.store import MemoryStore
from thetawatt.simulator.generated import generate_site_data

TICK_S, DAY = 120, 720
START_S = 1_711_929_600  # April
ALL = frozenset(
    ["capacity_kwh", "charge_efficiency", "discharge_efficiency", "running_loss_kw", "standby_kw"]
)


def house(days, seed=1):
    return generate_site_data(START_S, days * 86400, ZoneInfo("UTC"), seed, TICK_S)


def ac_coupled():
    """A Siemens Junelight: 8.99 kWh and 3.5 kW. It loses 36 W running, and 15 W at rest."""
    model = bslib.ACBatMod("S2")

    def step(soc, load_kw, pv_kw):
        done = model.simulate(p_load=1000 * (pv_kw - load_kw), soc=soc, dt=TICK_S)
        return done.soc, -done.p_bs / 1000

    return step


def dc_coupled(is_read_at_the_cells=False):
    """A Kostal hybrid with 5.84 kWh, which loses 32 W running. Else its power is output less PV."""
    model = bslib.DCBatMod("S3")

    def step(soc, load_kw, pv_kw):
        # The model turns a discharge round when it would empty the battery within a step.
        load_kw = load_kw if soc > 0.05 else 0.0
        done = model.simulation(p_load=1000 * load_kw, p_pv=1000 * pv_kw, soc=soc, dt=TICK_S)
        return done.soc, -done.p_bat / 1000 if is_read_at_the_cells else done.p_pvbs / 1000 - pv_kw

    return step


def plain(capacity_kwh=10.0, efficiency=0.95):
    def step(soc, load_kw, pv_kw):
        kw = min(max(load_kw - pv_kw, -5 * (soc < 0.99)), 5 * (soc > 0.01))
        stored_kw = -kw / efficiency if kw > 0 else -kw * efficiency
        return soc + stored_kw * TICK_S / 3600 / capacity_kwh, kw

    return step


@cache
def recorded(make, *settings, days=14, seed=1):
    """Rows of time, SoC in percent, battery power and PV."""
    data, step, soc, rows = house(days, seed), make(*settings), 0.5, []
    for n, (load_kw, pv_kw) in enumerate(
        zip(data.load_kw.tolist(), (0.7 * data.pv_kw).tolist(), strict=True)
    ):
        after, power_kw = step(soc, load_kw, pv_kw)
        rows.append((n * TICK_S, 100 * soc, power_kw, pv_kw))
        soc = after
    return np.array(rows)


def as_read(rows, soc_noise=0.0, power_noise_kw=0.0, seed=0):
    """With noise, and then with the SoC in whole percent."""
    noise = np.random.default_rng(seed).normal(size=rows.shape) * (0, soc_noise, power_noise_kw, 0)
    seen = rows + noise
    seen[:, 1] = seen[:, 1].round().clip(0, 100)
    return seen


def learn(site, rows, store=None, **reading):
    """Every battery of the site gives these readings."""
    learning = BatteryLearning(site, store or MemoryStore())
    contacts = {each.id: Contact(Reading(**reading)) for each in site.devices}
    for time_s, soc_percent, power_kw, pv_kw in rows.tolist():
        now = Measurement(
            time_s=time_s,
            step_s=TICK_S,
            soc_percent=soc_percent,
            battery_kw=power_kw,
            load_kw=0.0,
            pv_kw=pv_kw,
            devices=dict.fromkeys(contacts, DeviceState(soc_percent, power_kw)),
        )
        learning.observe(Inputs(time_s, time_s, TICK_S, site, contacts, None), now, ())
    return learning
