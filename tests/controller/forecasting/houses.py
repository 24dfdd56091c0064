"""Houses and tariffs given as functions of the local time."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from tests.controller.planning.rig import make_site
from thetawatt.controller.forecasting.forecaster import Forecaster
from thetawatt.controller.model.decision import Measurement
from thetawatt.controller.model.forecast import FeedData
from thetawatt.controller.model.series import Series
from thetawatt.controller.model.store import MemoryStore

HOUR, DAY = 3600.0, 86400.0
BERLIN = "Europe/Berlin"


def at(text, zone=BERLIN):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone)).timestamp()


NOW = at("2024-05-15 00:00")  # a Wednesday
FLAT = FeedData(import_price=Series.of([0], [4e9], [0.3]))


def series(value_at, from_s, to_s, step_s=900.0, zone=BERLIN):
    edges_s = np.arange(from_s, to_s + 1, step_s)
    moments = (datetime.fromtimestamp(time_s, ZoneInfo(zone)) for time_s in edges_s[:-1])
    return Series.on_edges(edges_s, [value_at(moment) for moment in moments])


def sun(moment):
    return round(max(0.0, 5 * np.sin((moment.hour + moment.minute / 60 - 7) * np.pi / 12)), 9)


def breakfast(moment):
    return 2.0 if moment.hour == 7 else 0.5


def new_forecaster(store=None, zone=BERLIN, **settings):
    return Forecaster(make_site(zone, **settings), store or MemoryStore())


def taught(load=breakfast, pv=sun, until_s=NOW, days=28, store=None, **settings):
    forecaster = new_forecaster(store, **settings)
    forecaster.seed(*(series(each, until_s - days * DAY, until_s) for each in (load, pv)))
    return forecaster


def meter(forecaster, from_s, to_s, load_kw, pv_kw=0.0, step_s=60.0, feeds=None, **state):
    """Tick as the daemon does, with constant powers."""
    state = {"soc_percent": 50, "battery_kw": 0.0} | state
    for time_s in np.arange(from_s, to_s, step_s).tolist():
        now = Measurement(time_s=time_s, step_s=step_s, load_kw=load_kw, pv_kw=pv_kw, **state)
        forecaster.observe(now)
        if feeds:
            forecaster.forecast(time_s, feeds)


def step(forecast, time_s):
    return int(forecast.edges_s.searchsorted(time_s, "right")) - 1
