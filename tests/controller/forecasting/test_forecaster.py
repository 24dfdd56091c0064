from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.controller.forecasting.houses import (
    DAY,
    FLAT,
    HOUR,
    NOW,
    at,
    breakfast,
    meter,
    new_forecaster,
    series,
    step,
    sun,
    taught,
)
from thetawatt.controller.model.series import Series
from thetawatt.controller.model.store import MemoryStore

NOON = NOW + 12 * HOUR


def test_a_house_that_repeats_itself_is_forecast_exactly():
    forecast = taught().forecast(NOW, FLAT)
    for learnt_kw, truth in ((forecast.load_kw, breakfast), (forecast.pv_kw, sun)):
        expected_kw = series(truth, NOW, NOW + 2 * DAY).mean_over(forecast.edges_s)
        assert learnt_kw == pytest.approx(expected_kw, abs=1e-9)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-04-02", "2024-10-27"])
def test_habits_follow_the_clock_through_a_change(day):
    midnight_s = at(f"{day} 00:00")
    forecast = taught(until_s=midnight_s).forecast(midnight_s, FLAT)
    first = step(forecast, at(f"{day} 06:00"))
    assert forecast.load_kw[first : first + 3] == pytest.approx([0.5, 2.0, 0.5])


def test_weekends_are_told_from_weekdays():
    def home_at_weekends(moment):
        return 3.0 if moment.weekday() >= 5 and moment.hour == 12 else 0.5

    def lunch_kw(day):
        midnight_s = at(f"{day} 00:00")
        return taught(home_at_weekends, until_s=midnight_s).forecast(midnight_s, FLAT).load_kw[12]

    assert lunch_kw("2024-05-19") > lunch_kw("2024-05-16") + 1


def test_the_latest_miss_corrects_the_next_hours_and_then_fades():
    forecaster = taught(until_s=NOON)
    meter(forecaster, NOON, NOON + HOUR + 60, 3.0, 5.0)
    load_kw = forecaster.forecast(NOON + HOUR, FLAT).load_kw
    assert 3.0 > load_kw[0] > load_kw[1] > load_kw[2] > 0.7
    assert load_kw[12] == pytest.approx(0.5, abs=0.1)


def test_a_dull_morning_lowers_the_afternoon_more_than_tomorrow():
    forecaster = taught(
        pv=lambda moment: sun(moment) * (0.2 if moment.day == 15 else 1), until_s=NOON
    )
    share = forecaster.forecast(NOON, FLAT).pv_kw[[1, 25]] / 4.97
    assert share[0] < 0.5 < share[1] < 1


def test_scenarios_are_spread_like_past_days_around_the_mean():
    forecast = taught(pv=lambda moment: sun(moment) * (moment.day % 3) / 2).forecast(NOW, FLAT)
    weights, noon_kw = forecast.scenario_weights, forecast.pv_scenarios_kw[:, 13]
    assert weights.sum() == pytest.approx(1)
    assert weights @ forecast.pv_scenarios_kw == pytest.approx(forecast.pv_kw)
    assert noon_kw.min() < 1
    assert noon_kw.max() > 3


@pytest.mark.parametrize("feeds", [FLAT, replace(FLAT, pv_kw=series(sun, NOW, NOW + DAY))])
def test_pv_that_is_not_metered_is_learnt_as_negative_load_and_counted_once(feeds):
    forecaster = taught(lambda moment: breakfast(moment) - sun(moment), lambda _: 0.0)
    forecast = forecaster.forecast(NOW, feeds)
    assert forecast.load_kw[13] == pytest.approx(-4.47, abs=0.02)
    assert not forecast.pv_kw.any()


def test_with_no_reading_the_house_uses_one_battery_a_day():
    forecast = new_forecaster(capacity_kwh=12).forecast(NOW, FLAT)
    assert forecast.load_kw == pytest.approx(0.5)
    assert not forecast.pv_kw.any()
    assert forecast.load_scenarios_kw is None


def test_it_names_what_it_guesses_until_it_has_history_or_a_feed():
    def guesses(forecaster, **given):
        forecaster.forecast(NOW, replace(FLAT, **given))
        return forecaster.guesses

    day = series(sun, NOW, NOW + DAY)
    assert "load and PV are guesses" in guesses(taught(days=1))
    assert "load is a guess" in guesses(new_forecaster(), pv_kw=day)
    assert guesses(new_forecaster(), pv_kw=day, load_kw=day) is None
    assert guesses(taught(days=2)) is None


def test_on_day_one_the_meter_sets_the_level_and_the_sun_still_sets():
    forecaster = new_forecaster()
    meter(forecaster, NOON - 2 * HOUR, NOON + 60, 1.5, 4.0)
    forecast = forecaster.forecast(NOON, FLAT)
    assert forecast.load_kw == pytest.approx(1.4, abs=0.15)
    assert forecast.pv_kw[[0, 24]] == pytest.approx(4.5, abs=1)
    assert not forecast.pv_kw[8:17].any()


def test_the_first_reading_counts_at_once():
    forecaster = new_forecaster()
    before = forecaster.forecast(NOON, FLAT)
    meter(forecaster, NOON, NOON + 1, 3.0, 4.0, step_s=1)
    after = forecaster.forecast(NOON, FLAT)
    assert before.load_kw[1] < after.load_kw[1] < 3
    assert after.pv_kw[1] > 2


def test_a_feed_takes_precedence_where_it_covers():
    feeds = replace(FLAT, pv_kw=Series.on_edges(NOON + HOUR * np.arange(3), [1.0, 0.0]))
    forecaster = taught(pv=lambda moment: sun(moment) * (moment.day % 3) / 2)
    learnt, forecast = forecaster.forecast(NOW, FLAT), forecaster.forecast(NOW, feeds)
    assert forecast.pv_kw.tolist() == [*learnt.pv_kw[:12], 1.0, 0.0, *learnt.pv_kw[14:]]
    assert forecast.scenario_weights @ forecast.pv_scenarios_kw == pytest.approx(forecast.pv_kw)
    assert 0 < forecast.pv_scenarios_kw[:, 12].std() < learnt.pv_scenarios_kw[:, 12].std()
    assert forecast.pv_scenarios_kw.min() >= 0


def test_the_same_forecast_is_handed_out_for_the_whole_hour():
    forecaster, seen = taught(), []
    for time_s in np.arange(NOW, NOW + 2 * HOUR, 10):
        meter(forecaster, time_s, time_s + 10, 0.7, step_s=10)
        if (forecast := forecaster.forecast(time_s, FLAT)) not in seen:
            seen.append(forecast)
            assert time_s % HOUR == 0
    assert len(seen) == 2


@pytest.mark.parametrize("is_restored", [True, False])
def test_pv_that_was_held_back_is_not_learnt_as_cloud(is_restored):
    store = MemoryStore()
    forecaster, state = taught(until_s=NOON, store=store), {"pv_is_held_back": is_restored}
    meter(forecaster, NOON, NOON + HOUR + 1, 0.5, 2.0, step_s=10, feeds=FLAT, **state)
    assert store.history()[-1].pv_kw == pytest.approx(4.9 if is_restored else 2.0, abs=0.15)


@settings(max_examples=40)
@given(
    st.integers(0, 2**32),
    st.sampled_from([1, 36, 168]),
    st.sampled_from(["Europe/London", "Australia/Lord_Howe", "America/St_Johns"]),
)
def test_any_run_of_readings_and_jumps_gives_a_finite_forecast(seed, horizon_h, zone):
    random, time_s = np.random.default_rng(seed), at("2024-03-25 00:00")
    forecaster = new_forecaster(zone=zone, horizon_s=horizon_h * HOUR)
    for _ in range(6):
        step_s = random.choice([7, 300, 900, 1800, 3600])
        scale_kw = random.choice([0, 1e-3, 1, 1e4])
        powers_kw = scale_kw * random.normal(1, 1, 2)
        meter(forecaster, time_s, time_s + 40 * step_s, *powers_kw, step_s=step_s)
        time_s += 40 * step_s + random.choice([0, 0, -HOUR, -9 * DAY, 3 * DAY, 90 * DAY])
        forecast = forecaster.forecast(time_s, FLAT)
        assert forecast.edges_s[0] <= time_s < forecast.edges_s[1]
        assert len(forecast) == horizon_h
        assert np.abs([forecast.load_kw, forecast.pv_kw]).max() < 1e6


def test_output_at_night_on_the_first_day_is_not_taken_for_a_huge_roof():
    forecaster, evening_s = new_forecaster(), at("2024-06-03 21:00")
    meter(forecaster, evening_s, evening_s + 6 * HOUR, 0.5, 1.0, step_s=900)
    assert forecaster.forecast(evening_s + 6 * HOUR, FLAT).pv_kw.max() < 2


def test_steps_that_roll_on_within_an_hour_keep_their_powers_until_a_feed_changes():
    prices = series(lambda moment: 0.3 + moment.minute / 1000, NOW, NOW + 3 * DAY, 300.0)
    feeds = replace(FLAT, import_price=prices, pv_kw=series(sun, NOW, NOW + 3 * DAY))
    later_s, forecaster = NOW + 600, taught()
    forecaster.forecast(NOW, feeds)
    for later in (feeds, replace(feeds, load_kw=series(lambda _: 3.0, NOW, NOW + DAY))):
        kept, anew = (each.forecast(later_s, later) for each in (forecaster, taught()))
        assert kept.edges_s[0] == later_s
        for name in ("load_kw", "pv_kw", "load_scenarios_kw", "pv_scenarios_kw"):
            assert np.allclose(getattr(kept, name), getattr(anew, name)), name
