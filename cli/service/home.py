"""Builds a site's chargers and relays, and the dimming signal."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Literal

from ...adapters.devices import Context
from ...adapters.devices.car_soc import WithSoc
from ...adapters.devices.consumers import consumer_address, make_consumer, make_signal
from ...adapters.mqtt.bus import Bus
from ...adapters.mqtt.consumers import MqttConsumer, MqttSignal, standard_topic
from ...config.errors import InputError
from ...config.sections.links import ChargerSettings, ConsumerSettings, SignalSettings
from ...config.site import SiteFile
from ...controller.model.consumers import Car
from ...controller.model.device import Inverter, Sensor
from ...controller.model.inputs import DIMMING
from ...controller.model.store import Store
from ..site_model import site_model
from .parts import Parts

if TYPE_CHECKING:
    from ...adapters.devices.ocpp.server import CentralSystem
    from ...adapters.devices.ocpp.station import Station

_OCPP_VALID_S = 180.0  # each renewal may wear the box's flash, and a restart fits within it

# Sites that name one address share its listener.
_central_systems: "dict[tuple[str, int], CentralSystem]" = {}


class Home:
    """Unless it `may_write`, it leaves even the settings of an OCPP charger alone."""

    def __init__(
        self, settings: SiteFile, link: Bus | None, store: Store, context: Context, may_write: bool
    ) -> None:
        self._settings, self._link, self._store = settings, link, store
        self._context, self._clock, self._may_write = context, context.clock, may_write
        self._stations: dict[str, Station] = {}

    def add_to(self, parts: Parts) -> None:
        """Raises `InputError`."""
        settings = self._settings
        for each, car in zip(settings.cars, site_model(settings).cars, strict=True):
            if car.is_steered and car.max_current_a < car.min_current_a:
                least = f"{car.min_current_a:g} A on {car.phases} phases"
                raise InputError(
                    f"cars.{car.id}.max_charge_kw: is less than the least current, {least}; "
                    "raise it, or lower `phases`"
                )
            charger = self._consumer(each.charger, f"cars.{car.id}.charger", car.id, car)
            if each.soc:
                source = self._signal(each.soc, f"cars.{car.id}.soc", "soc")
                parts.soc_sources[car.id] = source
                charger = WithSoc(charger, source, car.id, self._clock)
            parts.devices[car.id] = charger
            if each.charger and each.charger.station_id:
                parts.diallers.add(car.id)
        for load in settings.loads:
            place = f"loads.{load.name}.switch"
            parts.devices[load.name] = self._consumer(load.switch, place, load.name, None)
        if dimming := settings.grid.dimming:
            parts.sensors[DIMMING] = self._signal(dimming.signal, "grid.dimming.signal", "signal")
        if self._stations:
            from ...adapters.devices.ocpp.server import CentralSystem

            address = settings.ocpp.host, settings.ocpp.port
            central = _central_systems.setdefault(address, CentralSystem(*address))
            parts.listen = partial(central.serve, list(self._stations.values()))

    def _consumer(
        self, settings: ConsumerSettings | None, place: str, name: str, car: Car | None
    ) -> Inverter:
        if settings is None:
            example = "ocpp, station_id: NAME" if car else "shelly, host: ADDRESS"
            raise InputError(f"{place}: is missing; name it, as in {{profile: {example}}}")
        if settings.on_mqtt:
            assert self._link is not None
            if car and car.is_steered and settings.readings and not settings.readings.plugged:
                raise InputError(f"{place}.readings.plugged: is missing; add its topic")
            topic = standard_topic(self._settings.mqtt_prefix, name, bool(car))
            return MqttConsumer(settings, topic, car, self._link, self._clock)
        if car and isinstance(settings, ChargerSettings) and settings.station_id:
            return self._ocpp_charger(settings, settings.station_id, place, car)
        return make_consumer(settings, place, car, self._store, self._context)

    def _ocpp_charger(self, settings: ChargerSettings, id_: str, place: str, car: Car) -> Inverter:
        from ...adapters.devices.ocpp.charger import OcppCharger
        from ...adapters.devices.ocpp.station import Station

        password = settings.password.reveal(f"{place}.password") if settings.password else None
        if password == "":
            raise InputError(f"{place}.password: is empty; give the one that the box sends")
        if id_ not in self._stations:
            self._stations[id_] = Station(
                id_,
                self._clock,
                port=self._settings.ocpp.port,
                password=password,
                stated=settings.quirks,
                tags=settings.tags,
            )
        station = self._stations[id_]
        station.is_steered |= self._may_write and car.is_steered
        valid_s = self._settings.control.watchdog_s or _OCPP_VALID_S
        return OcppCharger(station, settings.connector, car, valid_s, self._store, self._clock)

    def _signal(
        self, settings: SignalSettings, place: str, wanted: Literal["soc", "signal"]
    ) -> Sensor:
        if not settings.on_mqtt:
            return make_signal(settings, place, wanted, self._context)
        assert self._link is not None
        return MqttSignal(settings, self._link, self._clock)


def consumer_addresses(site: SiteFile) -> Iterator[tuple[str, str]]:
    """The place in the file of each charger and relay that is ours alone, and its address."""
    watched = {f"cars.{car.name}.charger" for car in site.cars if car.watch_only}
    for place, link in site.links.items():
        if isinstance(link, ChargerSettings) and link.station_id:
            yield place, f"connector {link.connector} of {link.station_id} on port {site.ocpp.port}"
        elif not isinstance(link, ConsumerSettings) or place in watched:
            continue
        elif not link.on_mqtt:
            yield place, consumer_address(link, place)
        elif link.start and site.mqtt:
            yield place, f"{link.start[0].topic} on {site.mqtt.host}:{site.mqtt.broker_port}"
