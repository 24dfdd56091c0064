"""The daemon as a child process, and what can be seen of it from outside."""

import asyncio
import os
import re
import sys
import time
from collections import Counter
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import aiohttp
import psutil

PROGRAM = Path(sys.executable).with_name("thetawatt")
_SCRAPE_EVERY_S = 5.0
_PATIENCE_S = 600  # a first start compiles the kernels
_SAMPLE = re.compile(
    r"\nthetawatt_(healthy|(?:ticks|late_ticks|solves)_total|decision_seconds_bucket)"
    r'\{(?:le="(.*?)",)?(?:reason=".*?",)?site="(.*?)"\} (.*)'
)


@dataclass(frozen=True)
class Sample:
    """`counts` is keyed by metric, site and, for a histogram, the bucket's upper bound."""

    start_s: float
    end_s: float
    cpu_s: float
    own_cpu_s: float  # the benchmark's, which plays the devices
    counts: Counter

    def since(self, earlier):
        counts = self.counts.copy()
        counts.subtract(earlier.counts)
        cpu_s, own_cpu_s = self.cpu_s - earlier.cpu_s, self.own_cpu_s - earlier.own_cpu_s
        return Sample(earlier.end_s, self.end_s, cpu_s, own_cpu_s, counts)

    @property
    def core_share(self):
        return self.cpu_s / (self.end_s - self.start_s)

    @property
    def own_core_share(self):
        return self.own_cpu_s / (self.end_s - self.start_s)

    def total(self, metric, without=()):
        return sum(
            n for key, n in self.counts.items() if key[0] == metric and key[1] not in without
        )

    def decision_bound_s(self, quantile):
        """The upper bound of the histogram's bucket in which a quantile falls."""
        below = Counter()
        for (metric, _, bound), count in self.counts.items():
            if metric == "decision_seconds_bucket":
                below[float(bound)] += count
        return min(bound for bound, n in below.items() if n >= quantile * max(below.values()))


class Daemon:
    def __init__(self, fleet, child, session, started_s):
        self.started_s = started_s
        self._fleet = fleet
        self._child = child
        self._session = session
        self._process = psutil.Process(child.pid)
        self.peak_memory_bytes = 0

    def cpu_s(self):
        return sum(self._process.cpu_times()[:2])

    async def sample(self):
        async with self._session.get(f"http://127.0.0.1:{self._fleet.http_port}/metrics") as reply:
            text = await reply.text()
        counts = Counter()
        for metric, bound, site, value in _SAMPLE.findall(text):
            counts[metric, site, bound] += float(value)
        self.peak_memory_bytes = max(self.peak_memory_bytes, self._process.memory_info().rss)
        return Sample(self.started_s, time.monotonic(), self.cpu_s(), time.process_time(), counts)

    async def watch(self, duration_s):
        """Scrapes as Prometheus would, and returns what changed."""
        first = last = await self.sample()
        while (left_s := first.end_s + duration_s - time.monotonic()) > 0:
            await asyncio.sleep(left_s if left_s < 1.5 * _SCRAPE_EVERY_S else _SCRAPE_EVERY_S)
            last = await self.sample()
        return last.since(first)

    async def commands_all(self):
        """Waits until every device has a command, and returns how long that took."""
        async with asyncio.timeout(_PATIENCE_S):
            for device in self._fleet.devices.values():
                while not device.commanded.is_set():
                    if self._child.returncode is not None:
                        raise SystemExit((self._fleet.folder / "log").read_text())
                    with suppress(TimeoutError):
                        await asyncio.wait_for(device.commanded.wait(), 1)
        return time.monotonic() - self.started_s


@asynccontextmanager
async def running(fleet, program=PROGRAM):
    for device in fleet.devices.values():
        device.commanded.clear()
    started_s = time.monotonic()
    with (fleet.folder / "log").open("w") as log:
        command = program, "run", *fleet.site_files
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # an installed one has bytecode
        child = await asyncio.create_subprocess_exec(*command, stderr=log, env=environment)
    try:
        async with aiohttp.ClientSession() as session:
            yield Daemon(fleet, child, session, started_s)
    finally:
        with suppress(ProcessLookupError):
            child.terminate()
        await child.wait()
