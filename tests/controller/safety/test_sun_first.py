from dataclasses import replace

import pytest

from tests.controller.scripted import SETPOINT, Bench, site
from thetawatt.controller.model.device import Command, Reading
from thetawatt.controller.model.site import Grid, Pv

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
