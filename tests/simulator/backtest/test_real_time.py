import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.controller.forecasting.houses import BERLIN, at
from tests.controller.planning.rig import make_site, table
from tests.simulator.backtest.test_replay import EVERY_RULE, changed, house
from thetawatt.controller.model.series import Series
from thetawatt.simulator.backtest.replay import replay

PRICES = "import_price", "export_price"


def forecast_of(data, column, *, wrong_from_s=np.inf):
    series = data.series(getattr(data, column))
    values = np.where(series.start_s >= wrong_from_s, 3, 0.9) * series.values
    return Series(series.start_s, series.end_s, values)


def assert_same_until(site, one, other, seen):
    span = range(*one.edges_s.searchsorted([at("2024-03-24 11:00"), at("2024-03-24 17:00")]))
    (first, first_theta), (second, second_theta) = (replay(site, x, span, 50) for x in (one, other))
    past = one.edges_s.searchsorted(at(seen)) - span.start
    assert np.array_equal(first.battery_kw[:past], second.battery_kw[:past])
    assert np.array_equal(first_theta[:past], second_theta[:past])
    assert not np.array_equal(first_theta[past:], second_theta[past:])


@pytest.mark.parametrize("rules", [{}, EVERY_RULE], ids=["plain", "every rule"])
@pytest.mark.parametrize("step_s", [300, 1800])
def test_a_real_time_price_is_unseen_until_its_interval_begins(rules, step_s):
    site, data = make_site(BERLIN, real_time_prices=True, **rules), house(9, step_s)
    seen = "2024-03-24 14:30"
    assert_same_until(site, data, changed(data, at(seen), *PRICES), seen)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("import_price_forecast", "import_price"),
        ("export_price_forecast", "export_price"),
        ("pv_forecast_kw", "pv_kw"),
    ],
)
def test_tomorrow_s_forecast_is_unseen_until_it_is_published(name, column):
    site, data = make_site(BERLIN, real_time_prices="price" in name), house(9, 900)
    data = replace(data, pv_kw=0.3 * data.pv_kw)
    one, other = (
        replace(data, forecasts={name: forecast_of(data, column, wrong_from_s=from_s)})
        for from_s in (np.inf, at("2024-03-25"))
    )
    assert_same_until(site, one, other, "2024-03-24 13:00")


def test_energy_is_kept_for_spikes_that_no_forecast_shows():
    rows, random = 12 * 288, np.random.default_rng(0)
    price = random.normal(0.05, 0.004, rows) + 2 * (random.random(rows) < 0.01)
    data = table(price, price, step_s=300)
    day_ahead = data.series(np.full(rows, 0.05))
    data = replace(data, forecasts={f"{name}_forecast": day_ahead for name in PRICES})
    span = range(rows - 2 * 288, rows)
    trace, _ = replay(make_site(real_time_prices=True), data, span, 0)
    at_spikes_kw = trace.battery_kw[price[span] > 1]
    assert len(at_spikes_kw) > 3
    assert at_spikes_kw == pytest.approx(5)
    plain, _ = replay(make_site(real_time_prices=True, uncertainty=False), data, span, 0)
    assert trace.bill < plain.bill


def test_a_site_on_firm_prices_imports_none_of_it():
    script = (
        "import sys;"
        "from thetawatt.controller.cycle import Cycle, Timing;"
        "from tests.controller.planning.rig import MemoryStore, make_site;"
        "Cycle(make_site(), Timing(), MemoryStore());"
        "sys.exit(any('real_time' in name or 'price_states' in name for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
