"""Value curves on real-time prices. A new price selects a curve, and needs no rebuild."""

from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from functools import partial
from math import isfinite

import numpy as np

from ...background import Job
from ...model.forecast import Forecast
from ...model.series import Floats
from ...model.store import Store
from ...solver.tables import Curves
from ..costs import NOT_FINITE, piecewise
from ..horizon import Horizon
from . import contest, price_states
from .curves import Lattice, ValueCurves, value_curves


def warm_up() -> None:
    price_states.warm_up()
    contest.warm_up()


class RealTimeCurves:
    """Making one compiles its kernels, so that only a site that needs them waits for them."""

    def __init__(self, store: Store, executor: Executor | None) -> None:
        warm_up()
        self._job: Job[tuple[ValueCurves, Floats]] = Job(executor)
        self._contest = contest.Contest(store)

    def refresh(
        self, key: Hashable, time_s: float, horizon: Callable[[], Horizon], forecast: Forecast
    ) -> bool:
        """Rebuild once for each key. True when new curves come in."""

        def prepare() -> Callable[[], tuple[ValueCurves, Floats]]:
            self._contest.judge(Lattice.of(ahead := horizon()))
            return partial(_curves, ahead, forecast)

        return self._job.refresh(key, time_s, prepare)

    def terminal(
        self, forecast: Forecast, index: int, miss_kw: tuple[float, float]
    ) -> Curves | None:
        """The cost of the energy held at the end of the step in progress, if a curve is ready."""
        if self._job.result is None or forecast.price_states is None:
            return None
        (curves, slopes), end_s = self._job.result, forecast.edges_s.item(index + 1)
        if (end := curves.index(end_s)) is None or end >= len(slopes):
            return None
        plain, by_state = curves.slopes[end], slopes[end, forecast.price_states.present]
        step = (
            (end_s - forecast.edges_s.item(index)) / 3600,
            forecast.import_price.item(index),
            forecast.export_price.item(index),
            forecast.load_kw.item(index) + miss_kw[0],
            max(forecast.pv_kw.item(index) + miss_kw[1], 0.0),
        )
        self._contest.note(end_s, step, plain, by_state)
        trust = self._contest.trust
        edges_kwh, mixed = curves.walled(end, (1 - trust) * plain + trust * by_state)
        return piecewise(edges_kwh[np.newaxis], mixed[np.newaxis])


def _curves(horizon: Horizon, forecast: Forecast) -> tuple[ValueCurves, Floats]:
    assert forecast.price_states is not None
    curves = value_curves(horizon, forecast)
    slopes = price_states.slopes_by_state(horizon, forecast, forecast.price_states)
    if not isfinite(curves.slopes.sum() + slopes.sum()):
        raise ValueError(NOT_FINITE)
    return curves, slopes
