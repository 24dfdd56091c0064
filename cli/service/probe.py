"""Takes one look at a site's devices, without writing."""

from dataclasses import dataclass

import click

from ...controller.driver import Driver
from ...controller.model.clock import Clock
from ...controller.model.decision import Measurement
from ...controller.model.device import Capabilities, Inverter, Reading, Sensor
from ...controller.model.site import Site
from ...controller.model.store import MemoryStore
from ...controller.model.timing import Timing
from ...controller.safety.validation import UntrustedError, Validator

_POLL_S = 0.2
_QUIET_WAIT_S = 3.0


@dataclass(slots=True)
class Findings:
    """As far as it got. Without a measurement, `problem` has the cause and the cure."""

    device: Capabilities | None = None
    reading: Reading | None = None
    measurement: Measurement | None = None
    problem: str = ""


async def probe(
    site: Site, timing: Timing, inverter: Inverter, meter: Sensor | None, clock: Clock
) -> Findings:
    """Waits for a device that sends its readings when it likes, as long as the daemon would."""
    driver = Driver(inverter, meter, timing, MemoryStore(), clock, dry_run=True)
    validator = Validator(site, timing.tick_s, timing.stale_after_s)
    started_s, has_said = clock.monotonic_s(), False
    try:
        while (reading := await driver.read()) is not None:
            try:
                now = validator.measure(reading, clock.now_s(), clock.monotonic_s())
                return Findings(driver.device, reading, now)
            except UntrustedError as error:
                waited_s = clock.monotonic_s() - started_s
                if reading.age_s <= timing.stale_after_s or waited_s > timing.stale_after_s:
                    problem = driver.meter_problem or str(error)
                    return Findings(driver.device, reading, problem=problem)
            if waited_s > _QUIET_WAIT_S and not has_said:
                click.echo(
                    f"Waiting up to {timing.stale_after_s:g} s for {reading.source}", err=True
                )
                has_said = True
            await clock.sleep(_POLL_S)
        problem = "; ".join(driver.faults.values())
        return Findings(driver.device, problem=problem)
    finally:
        await driver.close()
