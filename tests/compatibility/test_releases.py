"""What a release offered is still offered, and what it stored still opens whole.

The files in `released/` were written by `record.py`. They never change.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.compatibility.record import reopen, static_surfaces

_HERE = Path(__file__).parent


@pytest.fixture(scope="module", params=sorted(p.name for p in (_HERE / "released").iterdir()))
def release(request):
    return _HERE / "released" / request.param


@pytest.fixture(scope="module")
def today(release, tmp_path_factory):
    return reopen(tmp_path_factory.mktemp("sites"), (release / "state.sql").read_text())


@pytest.fixture
def stored(release):
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript((release / "state.sql").read_text())
        return contents(database)


@pytest.fixture
def kept(today):
    """The file after today's daemon has run on it."""
    with closing(sqlite3.connect(today.state_file)) as database:
        return contents(database)


def contents(database):
    values = {key: json.loads(text) for key, text in database.execute("SELECT * FROM named_values")}
    history = database.execute("SELECT start_s, load_kw, pv_kw FROM history").fetchall()
    return SimpleNamespace(values=values, history=history)


def lost(release, name, offered):
    return sorted(set((release / f"{name}.txt").read_text().splitlines()) - set(offered))


@pytest.mark.parametrize("name", ["commands", "python", "settings"])
def test_the_package_still_offers(release, name):
    assert lost(release, name, static_surfaces(_HERE.parents[1])[name]) == []


@pytest.mark.parametrize("name", ["http", "metrics", "mqtt", "discovery"])
def test_the_daemon_still_offers(release, today, name):
    assert lost(release, name, today.offered[name]) == []


def test_the_inverters_own_settings_are_put_back(today, stored):
    (settings,) = stored.values["modbus_saved_settings"]["devices"].values()
    assert today.grid_charging == dict(settings)["124.ChaGriSet"] == 0  # the simulator starts at 1


def test_stored_prices_serve_while_their_sources_are_gone(today):
    now = today.shown["now"]
    assert (now["import_price"], now["export_price"]) == pytest.approx((0.052, 0.031))


def test_the_owners_reserve_and_target_stand(today):
    shown = [today.controls[key] for key in ("reserve_percent", "target_percent", "target_time")]
    assert shown == [23, 77, "07:00"]


def test_savings_and_flash_writes_count_on(today, stored):
    now, savings = today.shown["now"], stored.values["savings"]
    assert now["savings"]["since_s"] == savings["since_s"]
    for period in ("today", "month", "total"):
        assert now["savings"][period]["bill"] == pytest.approx(savings["total"][0], abs=0.02)
    assert now["flash_writes_today"] == stored.values["write_budget"]["used"] + now["flash_writes"]


def test_the_past_day_is_shown(today, stored):
    assert len(today.shown["past"]["start_s"]) >= len(stored.values["past_day"]["rows"]) > 2


def test_the_months_peak_leaves_room_to_charge(today, stored):
    assert stored.values["peak_kw"]["numbers"]["2026-03"] > 5
    assert min(today.shown["plan"]["battery_kw"]) < -3


def test_history_calls_and_the_last_full_charge_are_kept(stored, kept):
    assert kept.history[: len(stored.history)] == stored.history != []
    (calls,) = (key for key in stored.values if key.startswith("feeds.calls."))
    assert calls in kept.values
    assert kept.values["full_charge"] == stored.values["full_charge"]
