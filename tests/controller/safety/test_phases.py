import pytest

from tests.controller.house import CHARGING, EXPORTING, House
from tests.controller.scripted import site
from thetawatt.controller.model.site import Grid

FUSE_KW = 35 * 0.23


def with_phases(prices, loads_kw, phase=None, *, metered=True):
    battery = {"capacity_kwh": 40, "max_charge_kw": 12, "max_discharge_kw": 12, "phase": phase}
    house = House(prices, sum(loads_kw), 0, 50, where=site(Grid(max_phase_kw=FUSE_KW), **battery))
    shares = [1 / 3] * 3 if phase is None else [n == phase for n in (1, 2, 3)]

    def phases_kw():
        return tuple(
            kw - s * house.plant.battery_kw for kw, s in zip(loads_kw, shares, strict=True)
        )

    house.inverter.extras = lambda: {"phase_kw": phases_kw() if metered else ()}
    return house, phases_kw


@pytest.mark.parametrize(
    ("prices", "loads_kw", "phase", "battery_kw"),
    [
        (CHARGING, (0, 6.5, 0), None, -4.65),
        (CHARGING, (2, 2, 2.5), None, -12),
        (CHARGING, (0, 9, 0), None, 2.85),
        (CHARGING, (0, 6.5, 0), 2, -1.55),
        (CHARGING, (0, 6.5, 0), 1, -8.05),
        (EXPORTING, (-6.5, 0, 7), None, 4.65),
    ],
)
async def test_no_phase_passes_its_fuse(prices, loads_kw, phase, battery_kw):
    house, phases_kw = with_phases(prices, loads_kw, phase)
    await house.run(10)
    assert house.plant.battery_kw == pytest.approx(battery_kw, abs=0.01)
    assert max(map(abs, phases_kw())) <= FUSE_KW + 0.01


@pytest.mark.parametrize(("loads_kw", "battery_kw"), [((0, 6.5, 0), -4.65), ((4, 4, 4), 0)])
async def test_without_phase_readings_all_load_may_be_on_one(loads_kw, battery_kw):
    house, _ = with_phases(CHARGING, loads_kw, metered=False)
    await house.run(10)
    assert house.plant.battery_kw == pytest.approx(battery_kw, abs=0.01)
