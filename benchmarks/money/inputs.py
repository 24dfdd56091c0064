"""Made-up inputs for which no real year is at hand: a solar feed, and a market like Sydney's."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from thetawatt.controller.forecasting.local_time import local_s
from thetawatt.controller.model.series import Floats, Series, SiteData
from thetawatt.simulator.generated import generate_site_data

SYDNEY = ZoneInfo("Australia/Sydney")
# A wholesale price for each second hour of the day.
_DUCK = [0.095, 0.08, 0.085, 0.12, 0.06, 0.02, 0.01, 0.03, 0.11, 0.21, 0.14, 0.115, 0.095]


def with_solar_feed(data: SiteData, seed: int = 0, factor: float = 1.0) -> SiteData:
    """An hourly day-ahead forecast that errs as an archived weather forecast did.

    There, a day's energy was 0.71 to 1.56 of its forecast on eight days in ten.
    """
    random = np.random.default_rng(seed)
    edges_s = np.arange(data.edges_s[0], data.edges_s[-1] + 1, 3600.0)
    true_kw = data.series(data.pv_kw).mean_over(edges_s)
    days = (edges_s[:-1] // 86400 - edges_s[0] // 86400).astype(int)
    daily = random.standard_normal(days[-1] + 1)
    ratio = np.exp(np.where(daily > 0, 0.33, 0.25) * daily)[days]
    smooth_kw = np.convolve(true_kw, [0.2, 0.6, 0.2], "same") * (true_kw > 0)
    feed_kw = smooth_kw / ratio * np.exp(0.3 * _drift(random, len(days), 3) - 0.045)
    # No service promises much more than a clear sky gives.
    clear_kw = np.max([np.roll(true_kw, 24 * day) for day in range(-10, 11)], axis=0)
    feed = Series.on_edges(edges_s, factor * np.minimum(feed_kw, 1.05 * clear_kw))
    return replace(data, forecasts={"pv_forecast_kw": feed})


def spiky_market(days: int, seed: int = 0, start_s: float = 1_735_650_000.0) -> SiteData:
    """A home on five-minute prices with a cheap noon, lasting levels, and rare, huge spikes."""
    data = generate_site_data(start_s, days * 86400.0, SYDNEY, seed, step_s=300.0)
    random, count = np.random.default_rng(seed), len(data)
    hours = local_s(data.edges_s[:-1], SYDNEY) / 3600 % 24
    usual = np.interp(hours, np.arange(0, 25, 2), _DUCK)
    level = 0.3 * _drift(random, count, 4 * 288) + 0.3 * _drift(random, count, 100)
    jitter = 0.2 * _drift(random, count, 12) + 0.12 * _drift(random, count, 1)
    spot = (usual + 0.04) * np.exp(level + jitter) - 0.05
    strain = level + 0.3 * _drift(random, count, 6) + 4 * (usual - usual.max())
    spikes = (strain > 0.85) & (random.random(count) < 0.4)
    spot[spikes] = np.exp(random.uniform(np.log(0.4), np.log(17.5), np.count_nonzero(spikes)))
    return replace(data, import_price=1.1 * spot + 0.12, export_price=spot)


def _drift(random: np.random.Generator, count: int, steps: float) -> Floats:
    """Noise of unit size that lasts for about so many steps."""
    weights = np.exp(-np.arange(5 * steps) / steps)
    noise = random.standard_normal(count + len(weights) - 1)
    return np.convolve(noise, weights, "valid") / np.linalg.norm(weights)
