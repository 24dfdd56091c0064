from dataclasses import replace
from math import inf
from types import SimpleNamespace

import pytest

from tests.controller.scripted import SETPOINT, Bench, site
from thetawatt.controller.dispatch.pv import PvPolicy
from thetawatt.controller.model.decision import Measurement
from thetawatt.controller.model.device import Command, Reading
from thetawatt.controller.model.site import Grid, Pv
from thetawatt.controller.planning.policy import Window

HYBRID = site(Grid(max_import_kw=5), Pv(curtail=True, shared_ac_limit_kw=7))


async def capped(sun_kw, high_kw):
    """A policy that caps PV at zero, as under a negative price."""
    bench = Bench(replace(SETPOINT, can_curtail=True), where=HYBRID)
    inverter = bench.inverter
    bench.wanting(0, high_kw, pv_limit_kw=0)

    def metered(_):
        command = inverter.command or Command.forced(0)
        pv_kw = sun_kw if command.pv_limit_kw is None else min(sun_kw, command.pv_limit_kw)
        bench.grid_kw = inverter.load_kw - pv_kw - command.power_kw
        return Reading(
            soc_percent=50, battery_kw=command.power_kw, grid_kw=bench.grid_kw, pv_kw=pv_kw
        )

    inverter.distort = metered
    await bench.run(30)
    return bench


@pytest.mark.parametrize("high_kw", [0, 5])
@pytest.mark.parametrize("sun_kw", [0, 1.5, 4.5, 6.5])
async def test_capped_pv_serves_an_overload_before_the_battery_does(sun_kw, high_kw):
    bench = await capped(sun_kw, high_kw)
    bench.inverter.load_kw = 9
    await bench.run(10)
    for _ in range(20):
        await bench.run()
        assert bench.grid_kw <= 5.02
    assert max(command.power_kw for command in bench.inverter.applied()) <= 7 - sun_kw


@pytest.mark.parametrize(("is_dimmed", "cap_kw"), [(False, 0), (True, 1.8)])
def test_a_price_that_pays_for_import_caps_no_pv_that_dimming_needs(is_dimmed, cap_kw):
    where = site(Grid(dimmed_kw=4.2), Pv(curtail=True))
    now = Measurement(
        time_s=0, step_s=1, soc_percent=50, battery_kw=0, load_kw=6, pv_kw=3, is_dimmed=is_dimmed
    )
    step = SimpleNamespace(curtailed_grid_kw=14)
    assert PvPolicy().cap_kw(where, step, Window(0, 0), now, inf) == pytest.approx(cap_kw)
