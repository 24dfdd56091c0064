"""`thetawatt demo`: the daemon against the simulator, on a fast clock."""

import asyncio
import json
import signal
from contextlib import AsyncExitStack, suppress
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import click
from rich.console import Console
from rich.progress import track

from ...adapters.monitor.monitor import Monitor
from ...adapters.web.server import ListenError, WebServer
from ..demo import summary
from ..demo.record import Record, costs
from ..demo.rig import TICK_S, Rig, assembled
from ..demo.scenario import Scenario, make_scenario, with_car_and_boiler
from ..options import DATE, PATH, timezone_option
from ..warm_up import warm_up

_TICKS_AT_A_TIME = 60
_SKIPPED_S = 17 * 3600
_SERVED_TICK_S = 0.5  # so an hour passes in half a minute


@click.command("demo")
@click.option(
    "--data",
    type=PATH,
    metavar="SITE.csv",
    help="Site data to play, in place of generated data.",
)
@click.option("--from", "first_day", type=DATE, metavar="DATE", help="The first day.")
@click.option("--days", type=click.IntRange(1, 366), metavar="N", help="Days to run.  [default: 7]")
@timezone_option("The site's time zone.", default="Europe/Berlin")
@click.option("--whole-home", is_flag=True, help="Add a car and a boiler.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--serve", is_flag=True, help="Keep running, with the status page open.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=9464,
    show_default=True,
    help="The status page's port.",
)
def command(
    data: Path | None,
    first_day: datetime | None,
    days: int | None,
    timezone: ZoneInfo,
    whole_home: bool,
    as_json: bool,
    serve: bool,
    port: int,
) -> None:
    """Run the daemon against a simulated battery, over Modbus on loopback, on a fast clock."""
    if first_day and not 1980 <= first_day.year <= 2200:
        raise click.BadParameter("must lie between 1980 and 2200", param_hint="--from")
    scenario = make_scenario(data, first_day and first_day.date(), days, timezone)
    if whole_home:
        scenario = with_car_and_boiler(scenario)
    asyncio.run(_demo(scenario, as_json, port if serve else None))


async def _demo(scenario: Scenario, as_json: bool, port: int | None) -> None:
    progress = Console(stderr=True, highlight=False)
    progress.print("Loading the solver; the first run compiles it, which takes a minute or more.")
    async with AsyncExitStack() as stack:
        rig = await stack.enter_async_context(assembled(scenario))
        server = None
        if port is not None:
            monitor = Monitor(rig.loop, rig.store)
            rig.loop.observers.append(monitor)
            server = WebServer("127.0.0.1", port, {scenario.site.name: monitor})
            try:
                await server.start()
            except ListenError as error:
                raise click.ClickException(str(error).replace("http.port", "--port")) from None
            stack.push_async_callback(server.stop)
            progress.print(f"The status page is at {server.url}")
        warm_up()

        record = Record()
        rig.loop.observers.append(record)
        ticks = round((scenario.end_s - scenario.start_s) / TICK_S)
        batches = range(0, ticks, _TICKS_AT_A_TIME)
        for done in track(batches, "Controlling the battery", console=progress):
            await rig.loop.run(min(_TICKS_AT_A_TIME, ticks - done))
        rig.loop.observers.remove(record)

        cost = costs(scenario, rig.plant)
        taken_kwh = {each.id: each.counter_kwh for each in rig.appliances}
        if as_json:
            click.echo(json.dumps(summary.as_json(scenario, record, cost, taken_kwh)))
        else:
            summary.show(scenario, record, cost, taken_kwh)
        if server:
            # The days end at midnight, when a page has little to show.
            spare_s = float(scenario.data.edges_s[-1]) - rig.clock.now_s()
            await rig.loop.run(min(_SKIPPED_S, spare_s / 2) // TICK_S)
            progress.print(f"\nThe simulation goes on at {server.url} until you press Ctrl-C.")
            await _carry_on(rig, float(scenario.data.edges_s[-1]))


async def _carry_on(rig: Rig, data_ends_s: float) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    while not stop.is_set():
        if rig.clock.now_s() + 2 * TICK_S < data_ends_s:
            rig.clock.advance(TICK_S)
        await rig.loop.tick()
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), _SERVED_TICK_S)
