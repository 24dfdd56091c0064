"""The bill with netting, quotas and demand charges, against sums worked out by hand."""

from datetime import datetime
from math import inf
from zoneinfo import ZoneInfo

import pytest

from tests.controller.planning.rig import hours, make_site
from thetawatt.controller.billing.meter import Meter
from thetawatt.controller.model.bill import DemandCharge, Quota
from thetawatt.controller.model.store import MemoryStore

TIERS = ((2, 83), (5, 147), (inf, 252))
each_zone = pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kolkata", "Asia/Kathmandu"])
restarts = pytest.mark.parametrize("restarts", [False, True])


def bill(site, start, step_h, grid_kw, buy=0.3, sell=0.1, restarts=False):
    start_s = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(site.timezone.key)).timestamp()
    store, total = MemoryStore(), 0.0
    meter = Meter(site, store)
    for row, kw in enumerate(grid_kw):
        meter = Meter(site, store) if restarts else meter
        from_s = start_s + row * step_h * 3600
        total += meter.add(from_s, from_s + step_h * 3600, kw, buy, sell)
    return pytest.approx(total + meter.close_peak())


@each_zone
@restarts
def test_import_and_export_cancel_within_the_local_hour(zone, restarts):
    site, grid_kw = make_site(zone, netting_s=3600), [8, -4, 0, 0, 0, 0, 4, -12]
    assert bill(site, "2024-05-06", 0.25, grid_kw, restarts=restarts) == 0.3 - 2 * 0.1


@each_zone
@restarts
@pytest.mark.parametrize(("per", "beyond_kwh"), [("day", 3 * 1), ("month", 7 + 1)])
def test_a_quota_counts_in_its_window_and_starts_again(zone, restarts, per, beyond_kwh):
    quota = Quota(flow="import", kwh=5, per=per, add_beyond=1, hours=hours("11:00", "14:00", zone))
    site = make_site(zone, quotas=(quota,))
    assert bill(site, "2024-05-30", 2, [2] * 36, buy=0, restarts=restarts) == beyond_kwh


def test_blocks_of_one_flow_add_up_and_a_bonus_ends():
    blocks = [Quota(flow="import", kwh=kwh, per="day", add_beyond=1) for kwh in (2, 5)]
    site = make_site(quotas=(*blocks, Quota(flow="export", kwh=1, per="day", add_beyond=-0.1)))
    assert bill(site, "2024-05-06", 1, [6, -3]) == 1.8 + 4 + 1 - 0.1


def test_quotas_and_peaks_count_what_is_left_after_netting():
    quota = Quota(flow="import", kwh=1, per="day", add_beyond=1)
    fee = DemandCharge(price_per_kw=10, interval_s=3600)
    site = make_site(netting_s=3600, quotas=(quota,), demand_charge=fee)
    assert bill(site, "2024-05-06", 0.5, [8, -4]) == 0.6 + 1 + 20


@each_zone
def test_a_peak_counts_in_its_window_and_above_the_free_floor(zone):
    window = hours("15:00", "21:00", zone, days="weekdays")
    fee = DemandCharge(price_per_kw=10, interval_s=3600, free_kw=2.5, hours=window)
    friday = [7] * 15 + [1, 4, 1, 1, 1, 1] + [7] * 3
    site = make_site(zone, demand_charge=fee)
    assert bill(site, "2024-05-10", 1, friday + [9] * 48, buy=0) == 15


@restarts
@pytest.mark.parametrize(
    ("peaks_kw", "fee"), [([9, 3, 3, 1], 147), ([9, 3, 3.1, 1], 252), ([0, 0, 0], 83), ([3], 147)]
)
def test_a_tier_goes_by_the_mean_of_three_days_peaks(peaks_kw, fee, restarts):
    site = make_site(demand_charge=DemandCharge(interval_s=3600, tiers=TIERS, daily_peaks=3))
    grid_kw = [kw * (hour in (7, 8)) for kw in peaks_kw for hour in range(24)]
    assert bill(site, "2024-05-06", 1, grid_kw, buy=0, restarts=restarts) == fee


@each_zone
@restarts
def test_a_peak_is_the_mean_of_its_whole_interval(zone, restarts):
    site = make_site(zone, demand_charge=DemandCharge(price_per_kw=10, interval_s=3600))
    assert bill(site, "2024-05-06", 0.25, [8, 4, 0, 0, 2, 2], buy=0, restarts=restarts) == 30


def test_the_released_peak_is_already_paid_for():
    store = MemoryStore()
    store.put("peak_kw", {"version": 1, "numbers": {"1970-01": 4.0}})
    meter = Meter(make_site(demand_charge=DemandCharge(price_per_kw=10, interval_s=900)), store)
    assert meter.add(0, 900, 5, 0, 0) == pytest.approx(10)
