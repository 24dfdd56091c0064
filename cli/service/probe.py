"""Takes one trusted measurement from a site's devices, without writing."""

from ...controller.clock import Clock
from ...controller.decision import Measurement
from ...controller.device import Capabilities, DeviceError, Inverter, Meter
from ...controller.driver import Driver
from ...controller.pace import Pace
from ...controller.safety.validation import UntrustedError, Validator
from ...controller.site import Site
from ...controller.store import MemoryStore

_WAIT_S = 10.0  # for a device that sends its readings when it likes
_POLL_S = 0.2


async def probe(
    site: Site, pace: Pace, inverter: Inverter, meter: Meter | None, clock: Clock
) -> tuple[Capabilities, Measurement]:
    """Raises DeviceError with the cause and the cure."""
    driver = Driver(inverter, meter, pace, MemoryStore(), clock, dry_run=True)
    validator = Validator(site, pace.tick_s, pace.stale_after_s)
    deadline_s = clock.monotonic_s() + _WAIT_S
    try:
        while (reading := await driver.read()) is not None:
            assert driver.device is not None
            try:
                return driver.device, validator.measure(reading, clock.now_s(), clock.monotonic_s())
            except UntrustedError as error:
                if reading.age_s <= pace.stale_after_s or clock.monotonic_s() > deadline_s:
                    raise DeviceError(driver.meter_problem or str(error)) from None
            await clock.sleep(_POLL_S)
        raise DeviceError("; ".join(fault.message for fault in driver.faults.values()))
    finally:
        await driver.close()
