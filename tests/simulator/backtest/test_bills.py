from datetime import UTC, datetime

import numpy as np
import pytest

from tests.controller.planning.rig import make_site, table
from thetawatt.controller.model.site import DemandCharge
from thetawatt.simulator.backtest import bills


def test_imports_and_exports_are_billed_at_their_own_prices():
    data = table([0.3, 0.3, -0.1], [0.1, 0.1, -0.2], load=[2, 1, 1], pv=[0, 5, 3], step_s=1800)
    assert bills.no_battery(make_site(), data).cost == pytest.approx([0.3, -0.2, 0.2])


def test_pv_past_the_export_limit_earns_nothing():
    trace = bills.no_battery(make_site(max_export_kw=2), table([0.3], 0.1, load=1, pv=6))
    assert (trace.bill, trace.pv_kw[0]) == pytest.approx((-0.2, 3))


def test_self_consumption_keeps_to_efficiencies_and_limits():
    site = make_site(
        charge_efficiency=0.8, discharge_efficiency=0.5, min_soc_percent=10, max_soc_percent=90
    )
    data = table([0.3] * 4, load=[0, 0, 1, 9], pv=[7, 7, 0, 0])
    trace = bills.self_consumption(site, data, 30)
    assert trace.battery_kw == pytest.approx([-5, -2.5, 1, 3])
    assert trace.soc_percent == pytest.approx([70, 90, 70, 10])
    assert trace.bill == pytest.approx(6 * 0.3)


def test_self_consumption_shares_a_hybrid_inverter_with_pv():
    data = table([0.3, 0.3], load=[8, 8], pv=[5, 7])
    trace = bills.self_consumption(make_site(shared_ac_limit_kw=6), data, 50)
    assert trace.battery_kw == pytest.approx([1, -1])
    assert trace.grid_kw == pytest.approx([2, 2])


def test_foresight_buys_low_and_sells_high_and_the_bill_leaves_out_wear():
    site = make_site(charge_efficiency=1, discharge_efficiency=1, wear_per_kwh=0.05)
    trace = bills.foresight(site, table([0.1, 0.5], [0.0, 0.4]), 0)
    assert trace.bill == pytest.approx(5 * (0.1 - 0.4))


@pytest.mark.parametrize(
    ("interval_s", "fees"), [(900, [10, 20, 0, 0, 60, 0]), (1800, [0, 20, 0, 0, 0, 30])]
)
def test_each_local_month_pays_for_its_highest_interval(interval_s, fees):
    site = make_site(
        "Europe/Berlin", demand_charge=DemandCharge(price_per_kw=10, interval_s=interval_s)
    )
    an_hour_before_june = datetime(2024, 5, 31, 21, tzinfo=UTC).timestamp()
    data = table([0.0] * 6, step_s=900, start_s=an_hour_before_june)
    assert bills.row_costs(site, data, np.array([1.0, 3, 2, 0, 6, -6])) == pytest.approx(fees)
