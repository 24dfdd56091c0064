"""Threads for reading and parsing, which leave most of the interpreter's time to the ticks."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_THREADS = 6
_SMALL_JOB_S = 0.001
_REST_PER_WORK = 9  # the ticks of 500 sites take over half a core, and more as a price step ends
_LONGEST_REST_S = 0.15  # for one job, so that a big file never holds up a name lookup


class PacedThreads(ThreadPoolExecutor):
    """Rests in proportion to the CPU time of its jobs. One that only waits delays no other."""

    def __init__(self) -> None:
        super().__init__(_THREADS, "reading")
        self._rest_until_s = 0.0

    def submit(
        self,
        job: Callable[_Arguments, _Result],
        /,
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> Future[_Result]:
        def paced() -> _Result:
            while (wait_s := self._rest_until_s - time.monotonic()) > 0:
                time.sleep(wait_s)
            started_s = time.thread_time()
            try:
                return job(*args, **kwargs)
            finally:
                if (worked_s := time.thread_time() - started_s) > _SMALL_JOB_S:
                    rest_s = min(_REST_PER_WORK * worked_s, _LONGEST_REST_S)
                    self._rest_until_s = max(self._rest_until_s, time.monotonic()) + rest_s

        return super().submit(paced)
