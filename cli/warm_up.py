"""Compiles the kernels ahead of the first tick. Run as a module, it fills the cache of an image."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from zoneinfo import ZoneInfo

from numba.core import event

from ..controller import cycle
from ..controller.forecasting import forecaster
from ..controller.model.bill import DemandCharge
from ..controller.model.site import Battery, Grid, Site
from ..controller.planning import uncertainty
from ..controller.solver import dynamic
from ..controller.solver.cores import usable_cores

COMPILING = "compiling the solver, which takes a while; each part is compiled only once"
_SECOND_HALF = "--second-half"


def warm_up() -> None:
    """Compile or load every kernel. A second process shares the compiling, through the cache."""
    with ExitStack() as stack, on_first_compile(lambda: _start_second_half(stack)):
        cycle.warm_up()


def warm_up_for(site: Site) -> None:
    """The kernels that only some sites need."""
    if site.real_time_prices and site.uncertainty:
        from ..controller.planning.uncertainty import real_time

        real_time.warm_up()
    if site.cars or site.loads:
        from ..controller.planning import joint

        joint.warm_up()


@contextmanager
def on_first_compile(action: Callable[[], object]) -> Iterator[None]:
    """Calls `action` once, at the first kernel that is not in the cache."""
    with event.install_listener("numba:compile", _FirstCompile(action)):
        yield


class _FirstCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, action: Callable[[], object]) -> None:
        self._action = action
        self._has_acted = False

    def on_start(self, _event: Any) -> None:
        if not self._has_acted:
            self._has_acted = True
            self._action()

    def on_end(self, _event: Any) -> None:
        pass


def _start_second_half(stack: ExitStack) -> None:
    """Nothing depends on its success."""
    if usable_cores() < 2:
        return
    command = [sys.executable, "-P", "-m", f"{__package__}.warm_up", _SECOND_HALF]
    quiet = subprocess.DEVNULL
    with suppress(OSError):
        process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        stack.callback(process.wait)
        stack.callback(process.kill)


def _second_half() -> None:
    """The kernels that `cycle.warm_up` comes to late, in the order in which it needs them."""
    dynamic.warm_up()
    uncertainty.warm_up()
    forecaster.warm_up()


def _optional_kernels() -> None:
    """Those that only some sites load: for real-time prices, several devices or a bill's rules."""
    from ..controller.planning import joint
    from ..controller.planning.allowances import keeper
    from ..controller.planning.uncertainty import real_time

    real_time.warm_up()
    joint.warm_up()
    battery = Battery(capacity_kwh=2, max_charge_kw=1, max_discharge_kw=1)
    grid = Grid(demand_charge=DemandCharge(interval_s=3600.0, price_per_kw=1.0))
    keeper.warm_up(Site(timezone=ZoneInfo("UTC"), battery=battery, grid=grid))


if __name__ == "__main__":
    if sys.argv[1:] == [_SECOND_HALF]:
        _second_half()
    else:
        warm_up()
        _optional_kernels()
