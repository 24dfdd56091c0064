"""An event loop whose clock skips ahead whenever there is nothing to do.

Sockets are real. Timeouts, back-offs and sleeps keep their real lengths in simulated time, so the
daemon runs unchanged, and a device that is silent for an hour costs milliseconds.
"""

import asyncio
import functools
import os
import selectors
import socket
from concurrent.futures import Executor, Future, ThreadPoolExecutor

# Loopback nearly always delivers at once. Before a wait for a reply times out, make sure.
_PATIENCE_S = 0.002
_LIKE_A_TIMEOUT_S = 0.3
_DEADLOCK_S = 5.0


class InlineExecutor(Executor):
    """Work on another thread would take real time, which the loop cannot see."""

    def submit(self, function, /, *args, **kwargs):
        future = Future()
        try:
            future.set_result(function(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class PlanningThread(ThreadPoolExecutor):
    """Works beside the ticks. A result is in after a set simulated time, so that runs repeat."""

    def __init__(self, takes_s):
        super().__init__(1)
        self._takes_s = takes_s

    def submit(self, function, /, *args):
        running, seen = super().submit(function, *args), Future()

        def hand_over():
            error = running.exception()
            seen.set_exception(error) if error else seen.set_result(running.result())

        asyncio.get_running_loop().call_later(self._takes_s, hand_over)
        return seen


class _SkippingSelector(selectors.DefaultSelector):
    def __init__(self, loop):
        super().__init__()
        self._loop = loop

    def select(self, timeout=None):
        if timeout is None:
            if events := super().select(_DEADLOCK_S):
                return events
            raise RuntimeError("every task is waiting, and no timer is set")
        patient = self._loop.expects_reply and timeout > _LIKE_A_TIMEOUT_S
        events = super().select(_PATIENCE_S if patient else 0)
        if timeout and not events:
            self._loop.skip(timeout)
        return events


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.followers = []  # called with each duration that passes
        self.expects_reply = False
        self._now_s = 0.0
        super().__init__(_SkippingSelector(self))

    def time(self):
        return self._now_s

    def skip(self, duration_s):
        for follower in self.followers:
            follower(duration_s)
        self._now_s += duration_s

    def add_reader(self, fd, callback, *args):
        # The MQTT client leaves Nagle's algorithm on, which holds packets back in real time.
        with socket.socket(fileno=os.dup(fd)) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        super().add_reader(fd, callback, *args)

    def run_in_executor(self, executor, function, *args):
        return asyncio.wrap_future(InlineExecutor().submit(function, *args), loop=self)


class LoopClock:
    """The running loop's time, as the controller's clock."""

    def __init__(self, start_s):
        self.monotonic_s = asyncio.get_running_loop().time
        self.sleep = asyncio.sleep
        self._offset_s = start_s - self.monotonic_s()

    def now_s(self):
        return self._offset_s + self.monotonic_s()

    def jump(self, by_s):
        self._offset_s += by_s


def in_virtual_time(function):
    """Make a coroutine function into a plain one that runs on a `VirtualLoop`."""

    @functools.wraps(function)
    def run(*args, **kwargs):
        with asyncio.Runner(loop_factory=VirtualLoop) as runner:
            return runner.run(function(*args, **kwargs))

    return run
