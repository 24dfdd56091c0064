from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.simulator.plants import SITE, START_S, hourly, site_with, steady_plant
from thetawatt.controller.model.site import Grid, Pv
from thetawatt.simulator.generated import generate_site_data, load_factor
from thetawatt.simulator.plant import IDEAL, Order, Physics, Plant


def test_efficiency_is_lost_both_ways():
    plant = steady_plant(soc_percent=20, charge_efficiency=0.9, discharge_efficiency=0.8)
    plant.command(Order(-4, -4))
    plant.advance(3600)
    assert plant.soc_percent == pytest.approx(56)
    plant.command(Order(2, 2))
    plant.advance(3600)
    assert plant.soc_percent == pytest.approx(31)


@pytest.mark.parametrize(("asked_kw", "given_kw", "stop_percent"), [(9, 3, 10), (-9, -5, 90)])
def test_power_and_soc_limits_hold_whatever_is_asked(asked_kw, given_kw, stop_percent):
    plant = steady_plant(max_discharge_kw=3, min_soc_percent=10, max_soc_percent=90)
    plant.command(Order(asked_kw, asked_kw))
    plant.advance(60)
    assert plant.battery_kw == given_kw
    plant.advance(7200)
    assert (plant.battery_kw, plant.soc_percent) == (0, pytest.approx(stop_percent))


def test_a_battery_outside_its_band_moves_only_back_towards_it():
    plant = steady_plant(soc_percent=5, min_soc_percent=10)
    plant.advance(600)
    assert plant.soc_percent == 5
    plant.command(Order(-1, -1))
    plant.advance(360)
    assert plant.soc_percent == pytest.approx(5.95)


def test_it_responds_after_a_delay_and_along_a_ramp():
    plant = steady_plant(load_kw=0, physics=Physics(delay_s=1, ramp_s=2))
    plant.command(Order(5, 5))
    powers_kw = []
    for _ in range(4):
        plant.advance(1)
        powers_kw.append(plant.battery_kw)
    assert powers_kw == pytest.approx([0, 2.5, 5, 5])
    assert plant.exported_kwh == pytest.approx(10 / 3600)


def test_charging_tapers_near_full_and_still_ends():
    plant = steady_plant(soc_percent=97.5, physics=Physics(delay_s=0, ramp_s=0))
    plant.command(Order(-5, -5))
    plant.advance(0)
    assert plant.battery_kw == pytest.approx(-5 * 0.625)
    plant.advance(1200)
    assert (plant.soc_percent, plant.battery_kw) == (pytest.approx(100), 0)


def test_the_bill_uses_each_rows_own_prices():
    data = hourly(load_kw=[2, 0, 1], pv_kw=[0, 3, 0], import_price=[0.2, 9, 0.4], export_price=0.1)
    plant = Plant(site_with(max_charge_kw=0, max_discharge_kw=0), data, START_S + 1800)
    plant.advance(7200)
    assert plant.import_kwh[:3] == pytest.approx([1, 0, 0.5])
    assert plant.bill() == pytest.approx(0.2 - 0.3 + 0.2)


def test_the_length_of_a_step_hardly_matters():
    data = generate_site_data(START_S, 86_400, SITE.timezone)
    orders = [None, Order(-5, -5), Order(-5, 0), Order(3, 3)] * 6
    plants = {step_s: Plant(SITE, data, START_S) for step_s in (2, 60, 3600)}
    for step_s, plant in plants.items():
        for order in orders:
            plant.command(order)
            for _ in range(3600 // step_s):
                plant.advance(step_s)
    for plant in plants.values():
        assert plant.bill() == pytest.approx(plants[2].bill(), abs=1e-3)
        assert plant.soc_percent == pytest.approx(plants[2].soc_percent, abs=0.02)


def test_energy_is_conserved():
    site = site_with(charge_efficiency=1, discharge_efficiency=1)
    data = generate_site_data(START_S, 7 * 86_400, site.timezone)
    plant = Plant(site, data, START_S)
    plant.advance(7 * 86_400)
    supplied_kwh = plant.produced_kwh + plant.imported_kwh - plant.exported_kwh
    assert supplied_kwh == pytest.approx(data.load_kw.sum() / 4 + plant.energy_kwh - 5)


@pytest.mark.parametrize(
    ("changes", "order", "pv_kw", "grid_kw"),
    [
        ({"grid": Grid(max_export_kw=2)}, Order(0, 0), 3, -2),
        ({"pv": Pv(shared_ac_limit_kw=6)}, Order(4, 4), 2, -5),
        ({"pv": Pv(shared_ac_limit_kw=3)}, Order(-2, -2), 5, -2),
    ],
)
def test_pv_is_clipped_at_the_export_and_inverter_limits(changes, order, pv_kw, grid_kw):
    plant = steady_plant(load_kw=1, pv_kw=5, **changes)
    plant.command(order)
    plant.advance(1)
    assert (plant.pv_kw, plant.grid_kw) == (pv_kw, grid_kw)


def test_nothing_is_traded_in_an_outage():
    plant = steady_plant(load_kw=1, physics=IDEAL)
    plant.faults.grid_down = True
    for order, battery_kw in [(Order(-4, -4), 0), (Order(4, 4), 1), (None, 1)]:
        plant.command(order)
        plant.advance(60)
        assert (plant.battery_kw, plant.grid_kw) == (battery_kw, 0)
    assert plant.bill() == 0


def test_generated_data_depends_on_the_seed_and_not_on_the_span():
    week = generate_site_data(START_S, 7 * 86_400, SITE.timezone)
    day = generate_site_data(START_S + 90_000, 86_400, SITE.timezone)
    other = generate_site_data(START_S, 7 * 86_400, SITE.timezone, seed=2)
    for column in ("import_price", "export_price", "load_kw", "pv_kw"):
        assert np.array_equal(getattr(day, column), getattr(week, column)[100:196])
        assert not np.array_equal(getattr(other, column), getattr(week, column))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Denver", "Australia/Sydney"])
def test_a_generated_year_looks_like_a_home(zone):
    data = generate_site_data(START_S, 365 * 86_400, ZoneInfo(zone), step_s=3600)
    assert 3500 < data.load_kw.sum() < 6000
    assert 5000 < data.pv_kw.sum() < 9000
    assert 0.4 < (data.pv_kw == 0).mean() < 0.6
    assert 0.01 < (data.export_price < 0).mean() < 0.1
    assert (data.import_price > data.export_price).all()


def test_the_live_load_moves_within_a_minute_and_keeps_its_mean():
    factors = np.array([load_factor(START_S + second) for second in range(86_400)])
    assert factors.mean() == pytest.approx(1, abs=0.01)
    assert np.ptp(factors.reshape(-1, 60), axis=1).min() > 0.1
