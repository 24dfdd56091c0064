"""Compiles the kernels ahead of the first tick. Run as a module, it fills the cache of an image."""

import os
import subprocess
import sys
from contextlib import suppress
from typing import Any

from numba.core import event

from ..controller import decider
from ..controller.forecasting import forecaster
from ..controller.planning import uncertainty
from ..controller.solver import dynamic

_SECOND_HALF = "--second-half"


def warm_up() -> None:
    """Compile or load every kernel. A second process shares the compiling, through the cache."""
    helper = _Helper()
    try:
        with event.install_listener("numba:compile", helper):
            decider.warm_up()
    finally:
        helper.stop()


class _Helper(event.Listener):  # type: ignore[misc]
    """Starts at the first kernel that is not in the cache. Nothing depends on its success."""

    def __init__(self) -> None:
        self._wanted = _cores() > 1
        self._process: subprocess.Popen[bytes] | None = None

    def on_start(self, _event: Any) -> None:
        if self._wanted:
            self._wanted = False
            command = [sys.executable, "-P", "-m", f"{__package__}.warm_up", _SECOND_HALF]
            quiet = subprocess.DEVNULL
            with suppress(OSError):
                self._process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, _event: Any) -> None:
        pass

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _second_half() -> None:
    """The kernels that `decider.warm_up` comes to late, in the order in which it needs them."""
    dynamic.warm_up()
    uncertainty.warm_up()
    forecaster.warm_up()


if __name__ == "__main__":
    if sys.argv[1:] == [_SECOND_HALF]:
        _second_half()
    else:
        warm_up()
