"""Random mixtures of every rule, with wrong forecasts, odd readings and clock jumps."""

from datetime import time
from itertools import pairwise
from math import inf, isfinite

import numpy as np
import pytest

from tests.controller.planning.rig import (
    HOUR,
    MONDAY,
    Decider,
    forecast_of,
    hours,
    make_site,
    random_day,
    reading,
)
from tests.controller.planning.test_allowances import BONUS, FREE, TIERS, peak
from thetawatt.controller.model.bill import Quota
from thetawatt.controller.model.site import DemandCharge, SocTarget
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.planning.foresight import perfect_foresight

CHOICES = {
    "max_charge_kw": [5, 5, 0.5, 0],
    "max_discharge_kw": [5, 5, 20, 0],
    "charge_efficiency": [0.95, 1],
    "discharge_efficiency": [0.8, 1],
    "max_soc_percent": [100, 90],
    "reserve_soc_percent": [0, 0, 30, 90],
    "wear_per_kwh": [0, 0.05],
    "min_power_kw": [0, 1],
    "charge_from_grid": [True, True, False],
    "export_to_grid": [True, True, False],
    "targets": [(), (SocTarget(soc_percent=80, by=time(7, 10)),)],
    "deadlines": [(), ((MONDAY + 3.3 * HOUR, 60.0),)],
    "full_charge_every_days": [None, None, 1],
    "max_import_kw": [inf, 3, 0],
    "max_export_kw": [inf, 2, 0],
    "demand_charge": [None, None, DemandCharge(price_per_kw=5, interval_s=1800)],
    "curtail": [False, True],
    "shared_ac_limit_kw": [inf, 3],
}
BILLS = {
    "netting_s": [0, 900, 3600],
    "quotas": [(), (FREE, BONUS), (Quota(flow="export", kwh=0, per="month", add_beyond=0.1),)],
    "demand_charge": [None, TIERS, peak(daily_peaks=2, free_kw=1, hours=hours("15:00", "21:00"))],
}


@pytest.mark.parametrize("seed", [*range(30), 221, *range(1000, 1012)])
def test_commands_and_plans_keep_to_the_rules(seed):
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    choices = CHOICES | BILLS if seed >= 1000 else CHOICES
    site = make_site(**{name: pick(options) for name, options in choices.items()})
    battery, data = site.battery, random_day(seed, rows=pick([1, 30, 30]))
    planner, forecast = Decider(site, MemoryStore()), forecast_of(data, scenarios=pick([0, 2]))
    after_s, span_s = 0.0, len(data) * HOUR
    for tick in range(30):
        after_s = (after_s + pick([0, 1, 60, 900, 3599.9999, -2000])) % span_s
        soc_percent = pick([0, 100, 30, 90, 50, 51, rng.uniform(0, 100)])
        now = reading(
            data,
            soc_percent,
            after_s,
            step_s=pick([1.0, 60.0, 900.0]),
            load_kw=pick([0.0, -3.0, 12.0, 1.0]),
            pv_kw=pick([0.0, 2.0, 9.0]),
            max_charge_kw=pick([inf, inf, 0.0, 2.0]),
        )
        decision = planner.decide(now, forecast)
        command = decision.command
        assert -battery.max_charge_kw - 1e-6 <= command.min_kw <= command.power_kw
        assert command.power_kw <= command.max_kw <= battery.max_discharge_kw + 1e-6
        assert battery.export_to_grid or command.min_kw <= 0
        assert command.pv_limit_kw is None or (site.pv.curtail and command.pv_limit_kw >= 0)
        assert all(map(isfinite, (decision.theta, decision.sigma_percent, decision.marginal_price)))
        if tick % 10 == 0:
            steps = planner.schedule(now, forecast)
            assert_no_further_out(battery, [soc_percent] + [step.soc_percent for step in steps])

    powers_kw = perfect_foresight(site, data, soc_percent).battery_kw
    rises = [battery.soc_percent(battery.stored_kwh(kw, HOUR)) for kw in powers_kw]
    assert_no_further_out(battery, np.cumsum([soc_percent, *rises]))


def assert_no_further_out(battery, path):
    outside = [max(battery.floor_percent - soc, soc - battery.max_soc_percent, 0) for soc in path]
    assert all(after <= before + 1e-6 for before, after in pairwise(outside))
