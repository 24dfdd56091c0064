"""From the site file's settings to a charger, a relay or a lone signal that has a profile."""

from typing import Literal

from ...config.errors import InputError
from ...config.profile.profile import Profile
from ...config.sections.inverter import LinkSettings
from ...config.sections.links import ConsumerSettings, SignalSettings
from ...controller.model.consumers import Car
from ...controller.model.device import DeviceError, Inverter, Reading, Sensor
from ...controller.model.store import MemoryStore, Store
from .engine.consumer_driver import ConsumerDriver
from .engine.inverter import DeviceInverter
from .engine.measurements import Measurements
from .engine.poll import Poll
from .engine.transport import Context
from .loading import load_profile, modbus_address, notes_on
from .options import option_values
from .registry import make_transport

_RECORD = "consumer_saved_settings"


def make_consumer(
    settings: ConsumerSettings, place: str, car: Car | None, store: Store, context: Context
) -> Inverter:
    """A charger for a `car`, and else a relay. Raises `InputError`."""
    is_steered = car is None or car.is_steered
    profile = load_profile(settings, place, is_steered=is_steered)
    takes, kind = ("current", "charger") if car else ("switch", "relay")
    if is_steered and not (profile.control and profile.control.takes == takes):
        cure = "choose another profile" + ", or give the car `watch_only: true`" * bool(car)
        raise InputError(f"{place}.profile: {profile.name} steers no {kind}; {cure}")
    if car and is_steered and not profile.state.plugged:
        raise _lacks(profile, place, "plugged", "state.plugged")
    if not is_steered and not profile.read.power_w:
        raise _lacks(profile, place, "power", "read.power_w")
    return _device(profile, settings, place, car, store, context)


def make_signal(
    settings: SignalSettings, place: str, wanted: Literal["soc", "signal"], context: Context
) -> Sensor:
    """It gives `soc_percent` or `is_on`. Raises `InputError`."""
    profile = load_profile(settings, place, is_steered=False)
    if not (profile.read.soc_percent if wanted == "soc" else profile.state.on):
        raise _lacks(profile, place, wanted, "read.soc_percent" if wanted == "soc" else "state.on")
    if settings.address is not None:
        where = settings.model_dump(include={"address", "read_function", "mask"})
        points = {name: point.model_copy(update=where) for name, point in profile.points.items()}
        profile = profile.model_copy(update={"points": points})
    return _Signal(_device(profile, settings, place, None, MemoryStore(), context), settings.invert)


def consumer_address(settings: ConsumerSettings, place: str) -> str:
    """Tells apart the relays of one device, and the entities of one Home Assistant."""
    return _address(load_profile(settings, place), settings)


class _Signal:
    def __init__(self, device: Inverter, invert: bool) -> None:
        self._device, self._invert = device, invert
        self.close = device.close

    async def read(self) -> Reading:
        reading = await self._device.read()
        if reading.is_on is None and reading.soc_percent is None:
            raise DeviceError(f"{reading.source} has no value; check its settings")
        return reading._replace(is_on=bool(reading.is_on) != self._invert)


def _device(
    profile: Profile,
    settings: LinkSettings,
    place: str,
    car: Car | None,
    store: Store,
    context: Context,
) -> Inverter:
    poll = Poll(make_transport(profile, settings, place, context), context.clock)
    identity = f"{profile.name} at {_address(profile, settings)}"

    async def identify() -> ConsumerDriver:
        measured = await Measurements.of(profile, poll, set())
        await poll.transport.check_controls()
        return ConsumerDriver(profile, measured, car, identity, notes_on(profile, settings))

    return DeviceInverter(
        identify,
        poll,
        store,
        context.clock,
        flash_backed=None,
        inferred=None,
        sensors={},
        settle_s=profile.link.settle_s,
        record=_RECORD,
    )


def _address(profile: Profile, settings: LinkSettings) -> str:
    if profile.transport == "modbus":
        return "{} unit {}".format(*modbus_address(settings, profile.link))
    names = profile.inputs_of(profile.control.steps if profile.control else [])
    entities = [profile.points[name].entity for name in names if name in profile.points]
    parts = [*dict.fromkeys(filter(None, entities)), *option_values(profile).values()]
    port = f":{profile.link.port}" if profile.link.port else ""
    return " ".join(map(str, [f"{settings.host}{port}", *parts]))


def _lacks(profile: Profile, place: str, point: str, key: str) -> InputError:
    if profile.transport == "home-assistant":
        return InputError(f"{place}.entities.{point}: is missing; name that entity")
    return InputError(f"{place}.profile: {profile.name} has no {key}; choose another profile")
