import json
from dataclasses import replace

import numpy as np
import pytest

from tests.controller.forecasting.houses import DAY, FLAT, HOUR, NOW, new_forecaster
from thetawatt.controller.model.decision import Measurement
from thetawatt.controller.model.series import Series
from thetawatt.controller.model.store import MemoryStore

DAYS = 30
EDGES_S = NOW + HOUR * np.arange(24 * DAYS + 1)
SUN_KW = 5 * np.sin((np.arange(24) - 5.5) * np.pi / 12).clip(0)
PV_KW = np.random.default_rng(0).uniform(0.2, 1, (DAYS, 1)) * SUN_KW


def midnights(promised_kw, days, store=None, pv_kw=PV_KW):
    """The forecast as each day begins, from a meter and a feed that are read every hour."""
    forecaster, forecasts = new_forecaster(store), {}
    feed = Series.on_edges(EDGES_S, promised_kw.ravel())
    for hour in range(24 * days.start, 24 * days.stop - 23):
        time_s = EDGES_S[hour]
        state = {"soc_percent": 50, "battery_kw": 0, "load_kw": 0.5, "pv_kw": pv_kw.flat[hour]}
        forecaster.observe(Measurement(time_s=time_s, step_s=HOUR, **state))
        feeds = replace(FLAT, pv_kw=feed.between(time_s, time_s + 2 * DAY))
        forecasts.setdefault(hour // 24, forecaster.forecast(time_s, feeds))
    return forecasts


def over_truth(forecasts, day):
    return forecasts[day].pv_kw[:24].sum() / PV_KW[day].sum()


def spread_kw(forecast):
    return forecast.pv_scenarios_kw[:, 12].std()


@pytest.mark.parametrize("factor", [0.3, 2, 10])
def test_a_feed_that_breaks_is_marked_down_and_trusted_again_once_it_is_right(factor):
    is_broken = (np.arange(DAYS) >= 7) & (np.arange(DAYS) < 12)
    forecasts = midnights(PV_KW * np.where(is_broken, factor, 1)[:, None], range(16))
    for day in (6, 9, 10, 11, 14, 15):
        assert over_truth(forecasts, day) == pytest.approx(1, abs=0.2), day


def test_weight_and_spread_follow_the_feed_s_skill():
    exact, useless = (midnights(each, range(25)) for each in (PV_KW, np.roll(PV_KW, 7, axis=0)))
    days = range(18, 25)
    assert [over_truth(exact, day) for day in days] == pytest.approx([1] * 7, abs=0.02)
    assert spread_kw(exact[24]) < spread_kw(useless[24]) / 3
    promised_kw = np.roll(PV_KW, 7, axis=0)[days, 12]
    assert np.polyfit(promised_kw, [useless[day].pv_kw[12] for day in days], 1)[0] < 0.5


def test_shade_that_the_feed_does_not_know_of_is_learnt():
    shaded_kw = PV_KW * np.where(np.arange(24) < 11, 0.3, 1)
    forecast = midnights(PV_KW, range(15), pv_kw=shaded_kw)[14]
    assert forecast.pv_kw[[9, 14]] / PV_KW[14, [9, 14]] == pytest.approx([0.35, 0.95], abs=0.12)


def test_the_meter_corrects_the_next_hour_more_than_tomorrow():
    forecaster, noon_s = new_forecaster(), NOW + 12 * HOUR
    past = Series.on_edges(EDGES_S[:13], PV_KW[0, :12] * np.where(np.arange(12) < 10, 1, 0.1))
    forecaster.seed(past, past)
    feeds = replace(FLAT, pv_kw=Series.on_edges(EDGES_S, PV_KW.ravel()))
    next_hour, tomorrow = forecaster.forecast(noon_s, feeds).pv_kw[[0, 24]] / PV_KW[:2, 12]
    assert next_hour < 0.7 * tomorrow


@pytest.mark.parametrize(("damage", "expected"), [({}, 1), ({"version": 2}, 3), ({"rows": "A"}, 3)])
def test_what_was_learnt_outlives_a_restart_unless_it_cannot_be_read(damage, expected):
    store = MemoryStore()
    midnights(3 * PV_KW, range(5), store)
    store.put("solar_feed", json.loads(json.dumps(store.get("solar_feed"))) | damage)
    forecasts = midnights(3 * PV_KW, range(5, 6), store)
    assert over_truth(forecasts, 5) == pytest.approx(expected, rel=0.1)


def test_a_feed_is_not_judged_by_a_meter_that_shows_no_pv():
    assert over_truth(midnights(PV_KW, range(4), pv_kw=0 * PV_KW), 3) == pytest.approx(1)
