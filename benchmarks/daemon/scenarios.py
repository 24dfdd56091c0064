"""The runs, each as a Markdown table."""

import asyncio
import gc
from contextlib import AsyncExitStack
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from thetawatt.simulator.faults import Link

from ..solver.timing import progress, table
from .fleet import TICK_S, playing, playing_whole_home
from .process import PROGRAM, Sample, running

TITLES = {"one": "One site", "home": "Two batteries, a car and a load"}
_WARM_STARTS = 5
_SETTLE_S = 5.0
_STUCK_ONE_IN = 20


class _Single(NamedTuple):
    starts: list[tuple[float, float]]  # wall and CPU seconds until the first command
    memory_bytes: int
    seen: Sample

    def rows(self):
        """Name, target, the figure in words, and as a number where a ratio makes sense."""
        seen, (walls_s, cpus_s) = self.seen, zip(*self.starts, strict=True)
        wall_s = median(walls_s)
        start = f"{wall_s:.2f} s (worst {max(walls_s):.2f} s; {median(cpus_s):.2f} s of CPU)"
        ticks, solves = seen.total("ticks_total"), seen.total("solves_total")
        slowest = f"{_decision(seen, 0.99)} ({ticks:,.0f} ticks, {solves:,.0f} with a solve)"
        return (
            ("Memory, resident", "200 MB", f"{self.memory_bytes / 1e6:.0f} MB", self.memory_bytes),
            ("CPU", "2% of a core", f"{seen.core_share:.2%}", seen.core_share),
            ("First command after a warm start", "3 s", start, wall_s),
            ("Decision, median", "", _decision(seen, 0.5), None),
            ("Decision, 99th percentile", "1 ms", slowest, None),
        )


async def single_sites(folder, parts, duration_s, peer=None):
    """A table for each of `parts`. They take turns to start, and then run side by side."""
    programs = dict.fromkeys(parts, PROGRAM) | ({"peer": peer} if peer else {})
    fleets, daemons, starts = {}, {}, {name: [] for name in programs}
    async with AsyncExitStack() as stack:
        for name in programs:
            own = folder / name
            play = playing_whole_home(own) if name == "home" else playing(own, 1)
            fleets[name] = await stack.enter_async_context(play)
        progress(f"{', '.join(programs)}: starts")
        for name in [*programs] * (1 + _WARM_STARTS):
            async with running(fleets[name], programs[name]) as daemon:
                starts[name].append((await daemon.commands_all(), daemon.cpu_s()))
        for name, program in programs.items():
            daemons[name] = await stack.enter_async_context(running(fleets[name], program))
            await daemons[name].commands_all()
        progress(f"{', '.join(programs)}: {duration_s:g} s of ticks")

        async def watch(turn, name):
            await asyncio.sleep(turn)  # so that no scrape warms the caches for another
            fleets[name].publish_prices(duration_s / 2, seed=2)
            await asyncio.sleep(_SETTLE_S)
            seen = await daemons[name].watch(duration_s)
            # The first start fills the caches and the state file.
            return name, _Single(starts[name][1:], daemons[name].peak_memory_bytes, seen)

        runs = dict(await asyncio.gather(*(watch(*each) for each in enumerate(programs))))
    beside = {"one": runs.get("peer")}
    return {name: _single_table(TITLES[name], runs[name], beside.get(name)) for name in parts}


def _single_table(title, run, peer):
    if peer is None:
        return table(title, ("", "Target", "Measured"), [row[:3] for row in run.rows()])
    rows = [
        (*own[:3], other[2], f"{own[3] / other[3]:.2f}" if other[3] else "")
        for own, other in zip(run.rows(), peer.rows(), strict=True)
    ]
    return table(title, ("", "Target", "Measured", "Peer", "Ratio"), rows)


async def many_sites(folder, count, duration_s):
    async with playing(folder / "many", count) as fleet, running(fleet) as daemon:
        gc.freeze()  # a full collection here would hold up every device's reply
        progress(f"{count} sites: start")
        start_s = await daemon.commands_all()
        start_cpu_s = daemon.cpu_s()
        await asyncio.sleep(_SETTLE_S)

        async def row(name, stuck=()):
            progress(f"{count} sites: {name}")
            return name, *_figures(fleet, await daemon.watch(duration_s), stuck)

        rows = [await row("Steady")]
        publish = fleet.publish_prices, 1.2 * duration_s, 2
        asyncio.get_running_loop().call_later(0.2 * duration_s, *publish)
        rows.append(await row("All get new prices at once"))
        rows.append(await row("A price step ends for all"))
        stuck = list(fleet.devices)[::_STUCK_ONE_IN]
        for name in stuck:
            fleet.devices[name].plant.faults.link = Link.SILENT
        rows.append(await row(f"{len(stuck)} devices fall silent: the others", stuck))
        healthy = (await daemon.sample()).total("healthy", stuck)
        for name in stuck:
            fleet.devices[name].plant.faults.link = None
    headings = "Ticks", "Late", "Longest gap", "Solves", "Decision, 99th percentile", "CPU"
    headings += ("Devices' CPU",)
    return table(f"{count} sites", ("", *headings), rows) + (
        f"\nAll had a command {start_s:.1f} s after a first start ({start_cpu_s:.1f} s of CPU), "
        f"and the process took {daemon.peak_memory_bytes / 1e6:.0f} MB. At the end {healthy:.0f} "
        f"of the {count - len(stuck)} sites with a device were healthy.\n"
    )


def _figures(fleet, seen, stuck):
    gaps_s = []
    for name in fleet.devices.keys() - stuck:
        inside_s = (t for t in fleet.devices[name].ticks_s if seen.start_s < t < seen.end_s)
        gaps_s += [b - a for a, b in pairwise([seen.start_s, *inside_s, seen.end_s])]
    # A gap may hold several ticks that never came; the daemon counts only those that did.
    missed = sum(max(round(gap_s / TICK_S) - 1, 0) for gap_s in gaps_s)
    ticks = len(gaps_s) - len(fleet.devices.keys() - stuck)
    late = seen.total("late_ticks_total", stuck) / max(seen.total("ticks_total", stuck), 1)
    return (
        f"{ticks:,.0f}",
        f"{max(late, missed / (ticks + missed)):.2%}",
        f"{max(gaps_s, default=0):.2f} s",
        f"{seen.total('solves_total', stuck):,.0f}",
        _decision(seen, 0.99),
        f"{seen.core_share:.0%}",
        f"{seen.own_core_share:.0%}",
    )


def _decision(seen, quantile):
    return f"≤ {seen.decision_bound_s(quantile) * 1e3:g} ms"
