"""One visit to a site: the plain check, or the look at its devices and then the exercise."""

from dataclasses import replace

from ...adapters.devices import Context
from ...adapters.feeds.site_feeds import SiteFeeds
from ...adapters.mqtt.access import check_broker
from ...adapters.mqtt.bus import Bus
from ...config.site import SiteFile
from ...controller.dispatch.realise import usable, why_not_controlled
from ...controller.model.clock import Clock
from ...controller.model.device import Inverter, Sensor
from ...controller.model.store import Store
from ...controller.runtime.device_session import DeviceSession, SensorSession
from ..service.parts import by_battery, make_inverters, make_sensors, todays_budget, visiting
from ..service.probe import probe
from ..site_model import site_model, timing_model
from .bench import Bench
from .device import check_capacity, check_findings
from .exercise import LONGEST_S, exercise
from .recording import Recording
from .report import Report
from .surroundings import check_clock, check_feeds, check_state_dir, check_tax

_FIRST_READING_S = 60.0  # the most that the exercise can spare


async def visit(
    settings: SiteFile,
    report: Report,
    clock: Clock,
    recording: Recording | None = None,
    exercised: str | None = None,
) -> None:
    """Nothing is written, but to the battery whose id is `exercised`."""
    site, timing = site_model(settings), timing_model(settings)
    end_s = clock.monotonic_s() + LONGEST_S
    if exercised:
        timing = replace(timing, stale_after_s=min(timing.stale_after_s, _FIRST_READING_S))
    async with visiting(settings) as (store, link):
        kept = store if exercised else store.scratch_copy()
        inverters, sensors = make_devices(settings, link, kept, clock, recording)
        feeds = None if exercised else SiteFeeds(settings, clock, store, link)
        if feeds:
            await feeds.history()
        battery = site.battery
        report.add(
            "ok",
            "site file",
            f"{site.name}, {battery.capacity_kwh:g} kWh, charging at {battery.max_charge_kw:g} kW "
            f"and discharging at {battery.max_discharge_kw:g} kW",
        )
        check_state_dir(settings.state_dir, store.error, report)
        check_clock(store.scratch_copy(), timing, clock.now_s(), report)
        if feeds:
            await feeds.refresh(retry_failed=True)
            await feeds.close()
            check_tax(settings.prices, report)
            check_feeds(site, feeds, clock.now_s(), report)
        found = await probe(site, timing, inverters, sensors, clock)
        for level, text in await check_broker(settings, link) if link else ():
            if not (exercised and level == "note"):
                report.add(level, "mqtt", text)
        check_findings(site, timing, found, report)
        check_capacity(site, store, report)
        if settings.has_more_than_batteries and not exercised:
            from .home import check_home

            await check_home(settings, link, kept, clock, report)
        if not exercised:
            return
        device = found.contacts[exercised].capabilities
        if report.counts["problem"] or not device or why_not_controlled(device, timing):
            report.add("problem", "exercise", "nothing was written, for the reason above")
            return
        budget = todays_budget(settings, exercised, store, clock)
        inverter, alone = inverters.pop(exercised), by_battery(settings)[exercised]
        others = {role: SensorSession(sensor, clock) for role, sensor in sensors.items()}
        others |= {id_: DeviceSession(each, clock) for id_, each in inverters.items()}
        bench = Bench(inverter, others, usable(device, timing), timing, budget, clock)
        try:
            await exercise(bench, site_model(alone), alone, report, end_s - clock.monotonic_s())
        finally:
            await store.flush()


def make_devices(
    settings: SiteFile, link: Bus | None, store: Store, clock: Clock, recording: Recording | None
) -> tuple[dict[str, Inverter], dict[str, Sensor]]:
    context = Context(clock)
    if recording:
        link, context.tap = link and recording.broker(link), recording.exchange
    inverters = make_inverters(settings, link, store, context)
    sensors = make_sensors(settings, link, context)
    if recording is None:
        return inverters, sensors
    return (
        {id_: recording.device(id_, each) for id_, each in inverters.items()},
        {role: recording.device(role, each) for role, each in sensors.items()},
    )
