import json
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest

from tests.controller.forecasting.houses import BERLIN, DAY, HOUR, NOW
from tests.controller.planning.rig import make_site
from thetawatt.controller.forecasting.forecaster import Forecaster
from thetawatt.controller.model.decision import Measurement
from thetawatt.controller.model.forecast import FeedData
from thetawatt.controller.model.series import Series
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.planning.planner import Planner

SITE = make_site(BERLIN, real_time_prices=True)


def market(step_s=300, days=8):
    edges_s = NOW + np.arange(-days * DAY, 3 * DAY + 1, step_s)
    return Series.on_edges(edges_s, np.random.default_rng(0).gamma(4, 0.025, len(edges_s) - 1))


def known(prices, now_s, from_s=-np.inf):
    begun = prices.between(from_s, now_s + 1e-3)
    return FeedData(import_price=begun, export_price=begun)


def with_price(feeds, start_s, end_s, price):
    prices = feeds.import_price.overlaid_with(Series.of([start_s], [end_s], [price]))
    return FeedData(import_price=prices, export_price=prices)


@pytest.mark.parametrize("step_s", [300, 900, 1800, 3600])
def test_a_new_price_selects_a_state_and_leaves_the_outlook_alone(step_s):
    forecaster, feeds = Forecaster(SITE, MemoryStore()), known(market(step_s), NOW)
    low, high = (
        forecaster.forecast(NOW + late_s, with_price(feeds, NOW, NOW + step_s, price))
        for late_s, price in ((0, -1.0), (30, 5.0))
    )
    assert (low.import_price[0], high.import_price[0]) == (-1, 5)
    assert high.edges_s[1] == NOW + step_s
    assert high.estimated.tolist() == [False] + [True] * (len(high) - 1)
    assert (low.price_states.present % 6, high.price_states.present % 6) == (0, 5)
    assert low.price_states.edition == high.price_states.edition
    assert high.price_states.chain.moves.sum(axis=3) == pytest.approx(1)


def test_what_a_feed_says_of_later_intervals_is_never_firm():
    prices = market()
    forecast = Forecaster(SITE, MemoryStore()).forecast(NOW, FeedData(import_price=prices))
    assert forecast.import_price[:12] == pytest.approx(prices.between(NOW, NOW + HOUR).values)
    assert forecast.estimated[1:].all()


def test_a_day_ahead_price_is_the_forecast():
    feeds = replace(
        known(market(), NOW), import_price_forecast=Series.of([NOW], [NOW + DAY], [0.5])
    )
    forecast = Forecaster(SITE, MemoryStore()).forecast(NOW, feeds)
    assert forecast.import_price[1:48] == pytest.approx(0.5)
    assert forecast.import_price[-1] < 0.2


def test_a_late_price_is_estimated_for_two_days():
    forecaster, feeds = Forecaster(SITE, MemoryStore()), known(market(), NOW)
    late = forecaster.forecast(NOW + 310, feeds)
    assert late.estimated[0]
    assert 0.02 < late.import_price[0] < 0.2
    assert forecaster.forecast(NOW + 2 * DAY + HOUR, feeds) is None


def test_a_restart_keeps_the_past_that_the_feed_no_longer_has():
    store, prices = MemoryStore(), market()
    before = Forecaster(SITE, store).forecast(NOW, known(prices, NOW))
    store.put("real_time_prices", json.loads(json.dumps(store.get("real_time_prices"))))
    after = Forecaster(SITE, store).forecast(NOW, known(prices, NOW, NOW))
    assert after.import_price == pytest.approx(before.import_price, abs=1e-6)
    assert after.price_states.present == before.price_states.present


@pytest.mark.parametrize(
    "damage", [{"version": 2}, {"rows": "AAAA"}, {"rows": None}, {"first": "x"}, {"first": 1e300}]
)
def test_a_record_that_cannot_be_read_counts_as_none(damage):
    store, prices = MemoryStore(), market()
    Forecaster(SITE, store).forecast(NOW, known(prices, NOW))
    store.put("real_time_prices", store.get("real_time_prices") | damage)
    assert Forecaster(SITE, store).forecast(NOW, known(prices, NOW, NOW)).price_states is None


@pytest.mark.parametrize("seed", range(4))
def test_any_jumps_of_the_clock_give_a_finite_forecast_or_none(seed):
    random, prices = np.random.default_rng(seed), market([300, 1800][seed % 2])
    forecaster, now_s = Forecaster(SITE, MemoryStore()), NOW
    for jump_s in random.choice([7, 300, -400, HOUR, -7 * HOUR, DAY, -90 * DAY, 90 * DAY], 20):
        now_s = NOW + jump_s if abs(now_s - NOW) > DAY else now_s + jump_s
        forecast = forecaster.forecast(now_s, known(prices, now_s))
        assert (forecast is None) == (abs(now_s - NOW) > 80 * DAY)
        if forecast is not None:
            assert forecast.edges_s[0] <= now_s < forecast.edges_s[1]
            assert np.isfinite([forecast.import_price, forecast.export_price]).all()


class Held(list):
    def submit(self, work):
        self.append((Future(), work))
        return self[-1][0]


def test_moves_are_recounted_beside_the_tick_and_the_old_chain_serves_meanwhile():
    prices, held = market(), Held()
    both = Forecaster(SITE, MemoryStore(), held), Forecaster(SITE, MemoryStore())

    def forecasts(time_s):
        return [each.forecast(time_s, known(prices, time_s)) for each in both]

    old = forecasts(NOW)[0].price_states.chain
    waiting, inline = forecasts(NOW + DAY / 2)
    assert waiting.price_states.chain is old
    assert not np.array_equal(inline.price_states.chain.moves, old.moves)
    [(future, work)] = held
    future.set_result(work())
    done, inline = forecasts(NOW + DAY / 2 + HOUR)
    assert np.array_equal(done.price_states.chain.moves, inline.price_states.chain.moves)
    assert np.array_equal(done.import_price, inline.import_price)


def test_the_backward_pass_runs_beside_the_tick_and_a_new_price_starts_none():
    store, prices, held = MemoryStore(), market(), Held()
    forecaster, planner = Forecaster(SITE, store), Planner(SITE, store, held)

    def theta(time_s):
        now = Measurement(time_s=time_s, step_s=1, soc_percent=50, battery_kw=0, load_kw=0, pv_kw=0)
        forecast = forecaster.forecast(time_s, known(prices, time_s))
        return planner.plan(SITE, now, forecast).policy.theta

    on_one_path = theta(NOW)
    [(future, work)] = held
    future.set_result(work())
    assert theta(NOW + 2) != on_one_path
    assert len({theta(NOW + 300 * n) for n in range(1, 12)}) > 5
    assert len(held) == 1
