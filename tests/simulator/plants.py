"""Small plants with a steady house, for tests."""

from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from thetawatt.controller.model.losses import Losses
from thetawatt.controller.model.series import SiteData
from thetawatt.controller.model.site import Battery, Site
from thetawatt.simulator.plant import IDEAL, Plant

START_S = datetime(2025, 5, 5, tzinfo=UTC).timestamp()
SITE = Site(
    timezone=ZoneInfo("Europe/Berlin"),
    battery=Battery(capacity_kwh=10, max_charge_kw=5, max_discharge_kw=5),
)


def site_with(**changes):
    """The usual site, with changes to its own or its battery's fields."""
    own = {key: changes.pop(key) for key in ("grid", "pv") if key in changes}
    changes["losses"] = Losses(**{k: changes.pop(k) for k in list(changes) if "efficiency" in k})
    return replace(SITE, battery=replace(SITE.battery, **changes), **own)


def hourly(load_kw=1.0, pv_kw=0.0, import_price=0.3, export_price=0.1, hours=48, start_s=START_S):
    """Site data from numbers, or from lists whose last value holds."""
    columns = map(np.atleast_1d, (import_price, export_price, load_kw, pv_kw))
    padded = (np.pad(c.astype(float), (0, hours - len(c)), "edge") for c in columns)
    return SiteData(start_s + 3600.0 * np.arange(hours + 1), *padded)


def steady_plant(load_kw=1.0, pv_kw=0.0, soc_percent=50, physics=IDEAL, **changes):
    return Plant(site_with(**changes), hourly(load_kw, pv_kw), START_S, soc_percent, physics)
