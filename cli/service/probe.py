"""Takes one look at a site's devices, without writing."""

from collections.abc import Mapping
from dataclasses import dataclass

import click

from ...controller.estimation.estimator import Estimator
from ...controller.model.clock import Clock
from ...controller.model.decision import Measurement
from ...controller.model.device import Contact, Inverter, Sensor
from ...controller.model.forecast import NoFeeds
from ...controller.model.inputs import Inputs
from ...controller.model.site import Site
from ...controller.model.timing import Timing
from ...controller.runtime.device_session import DeviceSession, SensorSession

_POLL_S = 0.2
_QUIET_WAIT_S = 3.0


@dataclass(slots=True)
class Findings:
    """As far as it got. Without a measurement, `problem` has the cause and the cure."""

    contacts: dict[str, Contact]  # with each device and sensor
    measurement: Measurement | None
    problem: str


async def probe(
    site: Site,
    timing: Timing,
    inverters: Mapping[str, Inverter],
    sensors: Mapping[str, Sensor],
    clock: Clock,
) -> Findings:
    """Waits for a device that sends its readings when it likes, as long as the daemon would."""
    sessions = {id_: SensorSession(sensor, clock) for id_, sensor in sensors.items()}
    sessions |= {id_: DeviceSession(inverter, clock) for id_, inverter in inverters.items()}
    estimator, patience_s = Estimator(site, timing.stale_after_s), timing.stale_after_s
    started_s, has_said = clock.monotonic_s(), False
    try:
        while True:
            contacts = {id_: await session.read() for id_, session in sessions.items()}
            now_s = clock.monotonic_s()
            inputs = Inputs(clock.now_s(), now_s, timing.tick_s, site, contacts, NoFeeds())
            found = estimator.estimate(inputs, dict.fromkeys(inverters), watched=set())
            silent = [r for c in contacts.values() if (r := c.reading) and r.age_s > patience_s]
            if (found.now and not found.unfit) or not silent or now_s - started_s > patience_s:
                problem = "; ".join(fault.message for fault in found.faults)
                return Findings(contacts, found.now, problem)
            if now_s - started_s > _QUIET_WAIT_S and not has_said:
                click.echo(f"Waiting up to {patience_s:g} s for {silent[0].source}", err=True)
                has_said = True
            await clock.sleep(_POLL_S)
    finally:
        for session in sessions.values():
            await session.close()
