from dataclasses import replace
from datetime import time
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.controller.forecasting.houses import BERLIN, DAY, at
from tests.controller.planning.rig import make_site
from thetawatt.adapters.readers import read_site_data
from thetawatt.controller.model.site import DemandCharge, SocTarget
from thetawatt.simulator.backtest.feeds import ReplayFeeds
from thetawatt.simulator.backtest.replay import replay, run_backtest
from thetawatt.simulator.generated import generate_site_data

EVERY_RULE = {
    "demand_charge": DemandCharge(price_per_kw=3, interval_s=3600),
    "targets": (SocTarget(soc_percent=60, by=time(7)),),
    "full_charge_every_days": 3,
    "max_export_kw": 3,
    "curtail": True,
}


def house(days, step_s=3600, zone=BERLIN):
    return generate_site_data(at("2024-03-18", zone), days * DAY, ZoneInfo(zone), step_s=step_s)


def changed(data, from_s, *names):
    later = data.edges_s[:-1] >= from_s
    noise = np.random.default_rng(0).uniform(0, 3, len(data))
    return replace(data, **{n: np.where(later, noise, getattr(data, n)) for n in names})


@pytest.mark.parametrize(
    ("now", "until"),
    [
        ("2024-03-29 15:59", "2024-03-30"),
        ("2024-03-29 16:00", "2024-03-31"),
        ("2024-03-31 00:00", "2024-04-01"),
        ("2024-03-31 15:30", "2024-04-01"),
        ("2024-03-31 16:00", "2024-04-02"),
    ],
)
def test_tomorrow_s_prices_appear_at_the_local_hour_of_publication(now, until):
    site = make_site(BERLIN, prices_published_at=time(16))
    known = ReplayFeeds(site, house(20), lambda: at(now)).data()
    assert known.import_price.end_s[-1] == known.export_price.end_s[-1] == at(until)
    assert len(known.load_kw) == len(known.pv_kw) == 0


@pytest.mark.parametrize("rules", [{}, EVERY_RULE], ids=["plain", "every rule"])
@pytest.mark.parametrize("step_s", [300, 900, 3600])
@pytest.mark.parametrize(
    ("columns", "from_", "seen"),
    [
        (("load_kw", "pv_kw"), "2024-03-24 10:05", "2024-03-24 10:05"),
        (("import_price", "export_price"), "2024-03-25 00:00", "2024-03-24 13:00"),
    ],
    ids=["meter", "prices"],
)
def test_changing_the_future_leaves_the_past_trace_unchanged(rules, step_s, columns, from_, seen):
    site, data = make_site(BERLIN, **rules), house(9, step_s)
    span = range(*data.edges_s.searchsorted([at("2024-03-24"), at("2024-03-24 20:00")]))
    (one, one_theta), (other, other_theta) = (
        replay(site, each, span, 50) for each in (data, changed(data, at(from_), *columns))
    )
    past = data.edges_s.searchsorted(at(seen)) - span.start
    assert np.array_equal(one.battery_kw[:past], other.battery_kw[:past])
    assert np.array_equal(one_theta[:past], other_theta[:past])
    assert not np.array_equal(one_theta[past:], other_theta[past:])


def test_a_shorter_replay_is_the_start_of_a_longer_one():
    site, data = make_site(BERLIN), house(6)
    short, long = (replay(site, data, range(72, last), 50)[0] for last in (96, 144))
    assert np.array_equal(short.battery_kw, long.battery_kw[:24])


@pytest.mark.parametrize("zone", [BERLIN, "Australia/Adelaide"])
@pytest.mark.parametrize("has_pv", [True, False])
def test_thetawatt_lies_between_self_consumption_and_foresight(zone, has_pv):
    data = house(28, 1800, zone)
    data = replace(data, pv_kw=data.pv_kw * has_pv)
    result = run_backtest(make_site(zone), data, range(14 * 48, len(data)), 0)
    assert result.foresight.bill < result.thetawatt.bill < result.self_consumption.bill
    assert [name for name, _ in result.months()] == ["2024-04"]
    for trace in result.traces.values():
        net_kw = result.data.load_kw - trace.pv_kw
        assert trace.grid_kw == pytest.approx(net_kw - trace.battery_kw)


def test_on_a_flat_tariff_it_does_what_self_consumption_does():
    data = house(14)
    flat = np.ones(len(data))
    data = replace(data, import_price=0.3 * flat, export_price=0.08 * flat, pv_kw=0.4 * data.pv_kw)
    result = run_backtest(make_site(BERLIN), data, range(len(data)), 50)
    assert result.thetawatt.battery_kw == pytest.approx(
        result.self_consumption.battery_kw, abs=1e-6
    )


def test_a_target_is_met_every_day_though_load_is_uncertain():
    site = make_site(BERLIN, max_charge_kw=2, targets=(SocTarget(soc_percent=80, by=time(7)),))
    trace, _ = replay(site, house(12, 900), range(4 * 96, 12 * 96), 50)
    assert trace.soc_percent[27::96].min() >= 80 - 1e-6


@pytest.mark.parametrize(
    ("name", "zone", "published_h", "no_battery", "foresight", "least_share"),
    [
        ("de_2024", BERLIN, 13, 718.54, 206.04, 0.92),
        ("de_2026_15min", BERLIN, 13, 1071.86, 546.25, 0.94),
        ("gb_agile_2023", "Europe/London", 16, 470.52, 37.06, 0.965),
    ],
)
def test_real_years_keep_their_share_of_the_ideal_saving(
    shared, name, zone, published_h, no_battery, foresight, least_share
):
    site = make_site(zone, capacity_kwh=9, prices_published_at=time(published_h))
    data = read_site_data(shared / "sites" / f"{name}.csv", site.timezone)
    result = run_backtest(site, data, range(len(data)), 100 * 4 / 9)
    assert result.no_battery.bill == pytest.approx(no_battery, abs=0.005)
    # The reference came from a fine grid, so the exact bill is a little lower.
    assert foresight - 0.5 < result.foresight.bill <= foresight
    assert result.share(result.thetawatt) >= least_share


@pytest.mark.parametrize("rules", [{}, EVERY_RULE], ids=["plain", "every rule"])
def test_every_battery_rests_through_a_skipped_gap(rules):
    whole, kept = house(6), np.r_[:59, 87:144]
    names = "import_price", "export_price", "load_kw", "pv_kw"
    columns = {name: np.where(kept == 58, 0.0, getattr(whole, name)[kept]) for name in names}
    data = replace(whole, edges_s=whole.edges_s[np.r_[kept, 144]], skipped=(58,), **columns)
    result = run_backtest(make_site(BERLIN, **rules), data, range(24, len(data)), 50)
    assert result.data.skipped == (34,)
    for name, trace in result.traces.items():
        assert trace.cost[34] == 0
        # Foresight still meets a target that falls within the gap.
        assert trace.battery_kw[34] == 0 or (rules and name == "foresight")
    assert result.foresight.bill < result.thetawatt.bill < result.no_battery.bill
    assert np.isfinite(result.theta[35:]).all()
