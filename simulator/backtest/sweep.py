"""Several backtests side by side, on all cores."""

import multiprocessing
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace

from ...controller.model.series import SiteData
from ...controller.model.site import Site
from ...controller.solver.cores import usable_cores
from .device import Hardware
from .replay import run_backtest
from .result import Backtest


def run_several(
    cases: Sequence[tuple[Site, SiteData, Hardware]],
    span: range,
    soc_percent: float,
    on_progress: Callable[[int], None],
) -> list[Backtest]:
    """One result for each case. Progress counts cases."""
    with ProcessPoolExecutor(
        min(len(cases), usable_cores()),
        multiprocessing.get_context("spawn"),  # a fork would copy the progress bar's thread's locks
        # Ctrl-C then ends the workers at once, and without a traceback from each.
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_DFL),
    ) as pool:
        runs = [
            pool.submit(run_backtest, site, data, span, soc_percent, None, hardware)
            for site, data, hardware in cases
        ]
        for done, _ in enumerate(as_completed(runs), 1):
            on_progress(done)
        return [run.result() for run in runs]


def resized(site: Site, capacity_kwh: float) -> Site:
    scale = capacity_kwh / site.battery.capacity_kwh
    each = tuple(replace(b, capacity_kwh=scale * b.capacity_kwh) for b in site.batteries)
    return replace(site, battery=replace(site.battery, capacity_kwh=capacity_kwh), batteries=each)
