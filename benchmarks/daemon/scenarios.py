"""The two runs, each as a Markdown table."""

import asyncio
from itertools import pairwise
from statistics import median

from thetawatt.simulator.faults import Link

from ..solver.timing import progress, table
from .fleet import TICK_S, playing, playing_whole_home
from .process import running

_WARM_STARTS = 5
_SETTLE_S = 5.0
_STUCK_ONE_IN = 20


async def one_site(folder, duration_s, is_whole_home=False):
    title = "Two batteries, a car and a load" if is_whole_home else "One site"
    async with playing_whole_home(folder) if is_whole_home else playing(folder, 1) as fleet:
        progress(f"{title}: starts")
        starts = []
        for _ in range(1 + _WARM_STARTS):
            async with running(fleet) as daemon:
                starts.append((await daemon.commands_all(), daemon.cpu_s()))
        async with running(fleet) as daemon:
            progress(f"{title}: {duration_s:g} s of ticks")
            await daemon.commands_all()
            fleet.publish_prices(duration_s / 2, seed=2)
            await asyncio.sleep(_SETTLE_S)
            seen = await daemon.watch(duration_s)
    # The first start fills the caches and the state file.
    wall_s, cpu_s = zip(*starts[1:], strict=True)
    start = f"{median(wall_s):.2f} s (worst {max(wall_s):.2f} s; {median(cpu_s):.2f} s of CPU)"
    ticks = (
        f"{seen.total('ticks_total'):,.0f} ticks, {seen.total('solves_total'):,.0f} with a solve"
    )
    rows = (
        ("Memory, resident", "200 MB", f"{daemon.peak_memory_bytes / 1e6:.0f} MB"),
        ("CPU", "2% of a core", f"{seen.core_share:.2%}"),
        ("First command after a warm start", "3 s", start),
        ("Decision, median", "", _decision(seen, 0.5)),
        ("Decision, 99th percentile", "1 ms", f"{_decision(seen, 0.99)} ({ticks})"),
    )
    return table(title, ("", "Target", "Measured"), rows)


async def many_sites(folder, count, duration_s):
    async with playing(folder, count) as fleet, running(fleet) as daemon:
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
    )


def _decision(seen, quantile):
    return f"≤ {seen.decision_bound_s(quantile) * 1e3:g} ms"
