"""Made-up prices, load and PV for a family home with a 7 kW roof, from a seed.

Randomness is drawn for each calendar day, so spans that overlap agree where they do.
"""

from datetime import datetime, timedelta
from math import ceil, floor
from zoneinfo import ZoneInfo

import numpy as np

from ..controller.model.series import Floats, SiteData

_QUARTERS = 96
_ROOF_KW = 7.0
_LATITUDE = np.radians(48.0)
_SOUTHERN_ZONES = ("Australia/", "Pacific/Auckland", "Africa/Johannesburg", "America/Sao_Paulo")
_IMPORT_FEES = 0.17
_VAT = 1.19
# Usual hour, spread in hours, kW, quarter-hours, and the chance that it runs on a given day.
_APPLIANCES = (
    (7.0, 0.4, 1.2, 1, 0.9),  # breakfast
    (10.5, 2.0, 1.4, 4, 0.4),  # washing machine
    (12.5, 0.5, 1.6, 2, 0.5),  # lunch
    (18.5, 0.6, 2.2, 3, 0.9),  # dinner
    (21.0, 0.6, 1.1, 4, 0.6),  # dishwasher
)

# Thermostats: period in seconds, the share of it that they are on, and their share of the load.
_CYCLING = ((17, 0.5, 0.08), (47, 0.4, 0.2), (131, 0.15, 0.7))


def load_factor(time_s: float) -> float:
    """The live load over its row's mean, as appliances switch on and off. Its mean is 1."""
    return 1 + sum(size * ((time_s / period_s % 1 < on) - on) for period_s, on, size in _CYCLING)


def generate_site_data(
    start_s: float, duration_s: float, timezone: ZoneInfo, seed: int = 1, step_s: float = 900.0
) -> SiteData:
    """Rows that cover the span, with edges on multiples of `step_s`."""
    first = floor(start_s / step_s)
    last = max(ceil((start_s + duration_s) / step_s), first + 1)
    edges_s: Floats = np.arange(first, last + 1, dtype=np.float64) * step_s
    middles_s = edges_s[:-1] + step_s / 2
    local = [datetime.fromtimestamp(time_s, timezone) for time_s in middles_s]
    days = np.array([moment.toordinal() for moment in local])
    hours = np.array([moment.hour + moment.minute / 60 for moment in local])
    summer_time_h = np.array(
        [(moment.dst() or timedelta()) / timedelta(hours=1) for moment in local]
    )

    spot, load_kw, pv_kw = (np.empty(len(days)) for _ in range(3))
    for day in map(int, np.unique(days)):
        rows = days == day
        summer = -np.cos(2 * np.pi * (day % 365.2425 + 10) / 365.2425)
        if timezone.key.startswith(_SOUTHERN_ZONES):
            summer = -summer
        random = np.random.default_rng([seed, day])
        weekend = day % 7 in (6, 0)
        sunshine, wind = _weather(seed, day)
        clear_sky = _clear_sky(hours[rows] - summer_time_h[rows], summer)
        clouds = np.clip(sunshine + 0.25 * (1.1 - sunshine) * _wander(random, hours[rows]), 0.05, 1)
        pv_kw[rows] = 0.82 * _ROOF_KW * clear_sky * clouds
        load_kw[rows] = _load_kw(random, hours[rows], summer, weekend)
        spot[rows] = _spot(random, hours[rows], clear_sky * sunshine, wind, weekend)
    return SiteData(
        edges_s,
        np.round(spot * _VAT + _IMPORT_FEES, 5),
        np.round(spot, 5),
        np.round(load_kw, 3),
        np.round(pv_kw, 3),
    )


def _weather(seed: int, day: int) -> tuple[float, float]:
    """Sunshine and wind from 0 to 1. Each day shares a draw with the last, so spells last."""
    today, yesterday = (np.random.default_rng([seed, d, 1]).random(2) for d in (day, day - 1))
    sunshine, wind = 0.7 * today + 0.3 * yesterday
    return min(0.1 + 1.1 * float(sunshine), 1.0), float(wind)


def _clear_sky(solar_hours: Floats, summer: float) -> Floats:
    """The share of a roof's rating under a clear sky."""
    declination = np.radians(23.44) * summer
    hour_angle = np.radians(15 * (solar_hours - 12.3))
    height = np.sin(_LATITUDE) * np.sin(declination)
    height += np.cos(_LATITUDE) * np.cos(declination) * np.cos(hour_angle)
    share: Floats = np.clip(1.1 * height, 0, 1) ** 1.1
    return share


def _wander(random: np.random.Generator, hours: Floats) -> Floats:
    """Noise of about unit size that changes over an hour."""
    return np.interp(hours, np.arange(25), random.standard_normal(25))


def _bump(hours: Floats, at_h: float, width_h: float) -> Floats:
    return np.exp(-0.5 * ((hours - at_h) / width_h) ** 2)


def _load_kw(random: np.random.Generator, hours: Floats, summer: float, weekend: bool) -> Floats:
    appliances_kw = np.zeros(_QUARTERS)
    for usual_h, spread_h, power_kw, quarters, chance in _APPLIANCES:
        start = max(round(4 * random.normal(usual_h, spread_h)), 0)
        if random.random() < chance + 0.3 * weekend:
            appliances_kw[start : start + quarters] += power_kw
    habit_kw = 0.24 + 0.3 * _bump(hours, 7.5 + weekend, 1.0) + 0.55 * _bump(hours, 19.8, 1.9)
    habit_kw += (0.1 + 0.2 * weekend) * _bump(hours, 13, 3)
    habit_kw *= (1 - 0.2 * summer) * np.exp(0.15 * _wander(random, hours))
    load_kw: Floats = habit_kw + appliances_kw[(4 * hours).astype(int)]
    return load_kw


def _spot(
    random: np.random.Generator, hours: Floats, sun: Floats, wind: float, weekend: bool
) -> Floats:
    """A wholesale price with two peaks, which sun and wind push down, at times below zero."""
    peaks = 0.07 * _bump(hours, 8, 1.4) + 0.16 * _bump(hours, 19.3, 1.6)
    spot = 0.125 - 0.09 * wind - 0.025 * _bump(hours, 3.5, 2) - 0.02 * weekend
    spot += peaks * (1.7 - 1.4 * wind) * (0.6 if weekend else 1)
    noisy: Floats = spot - 0.1 * sun + 0.006 * _wander(random, hours)
    return noisy
