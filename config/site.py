"""The site file as a whole."""

import unicodedata
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from .base import BadKeyError, Section
from .errors import InputError
from .fields import SitePath, Timezone
from .price_levels import price_level
from .public_holidays import known_region
from .sections.control import ControlSettings
from .sections.forecast import ForecastSettings
from .sections.home import CarSettings, LoadSettings, NamedBatterySettings, as_one, check_names
from .sections.home_assistant import HomeAssistantSettings
from .sections.http import HttpSettings
from .sections.inverter import InverterSettings, LinkSettings, MeterSettings, PvInverterSettings
from .sections.links import ChargerSettings
from .sections.mqtt import MqttSettings
from .sections.ocpp import OcppSettings
from .sections.page import PageSettings
from .sections.plant import BatterySettings, GridSettings, PvSettings
from .sections.prices import PriceSettings
from .sections.times import times_in


def _printable(name: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
        raise ValueError("must be one line of plain text")
    return name


def _currency_code(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError("must be a code of three letters, such as EUR, GBP or AUD")
    return code.upper()


class SiteFile(Section):
    """One site: a battery, its inverter and its tariff."""

    name: Annotated[str, AfterValidator(_printable)] = Field("home", min_length=1, max_length=64)
    """Labels the site's metrics, topics and stored state."""
    timezone: Timezone
    """The IANA zone of its tariff and daily habits, such as Europe/Berlin."""
    currency: Annotated[str, AfterValidator(_currency_code)] | None = None
    """The code shown with money, such as EUR. By default that of the price service."""
    holidays: Annotated[str, AfterValidator(known_region)] | None = None
    """The country, and perhaps the region, whose public holidays the tariff keeps, as in DE-BW."""
    only_battery: BatterySettings | None = Field(None, alias="battery")
    batteries: tuple[NamedBatterySettings, ...] = Field((), max_length=16)
    """Several batteries behind one meter, instead of `battery` and `inverter`."""
    cars: tuple[CarSettings, ...] = Field((), max_length=16)
    """Cars to charge, or only to watch."""
    loads: tuple[LoadSettings, ...] = Field((), max_length=16)
    """Boilers, pumps and other loads on a relay."""
    grid: GridSettings = Field(default_factory=GridSettings)
    pv: PvSettings = Field(default_factory=PvSettings)
    inverter: InverterSettings | None = None
    meter: MeterSettings | None = None
    pv_inverter: PvInverterSettings | None = None
    mqtt: MqttSettings | None = None
    ocpp: OcppSettings = Field(default_factory=OcppSettings)
    prices: PriceSettings = Field(default_factory=PriceSettings)
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    control: ControlSettings = Field(default_factory=ControlSettings)
    http: HttpSettings = Field(default_factory=HttpSettings)
    page: PageSettings = Field(default_factory=PageSettings)
    home_assistant: HomeAssistantSettings = Field(default_factory=HomeAssistantSettings)
    state_dir: SitePath = Field(Path("state"), validate_default=True)
    """The folder for history, saved inverter settings and cached prices."""

    @property
    def battery(self) -> BatterySettings:
        """All of its batteries as one."""
        return self.only_battery or as_one(self.batteries)

    @property
    def links(self) -> dict[str, LinkSettings]:
        """Of the named devices and the dimming signal, by their place in the file."""
        links: dict[str, LinkSettings | None] = {}
        links |= {f"batteries.{each.name}.inverter": each.inverter for each in self.batteries}
        links |= {f"cars.{each.name}.charger": each.charger for each in self.cars}
        links |= {f"cars.{each.name}.soc": each.soc for each in self.cars}
        links |= {f"loads.{each.name}.switch": each.switch for each in self.loads}
        links["grid.dimming.signal"] = self.grid.dimming.signal if self.grid.dimming else None
        return {place: link for place, link in links.items() if link}

    @property
    def has_more_than_batteries(self) -> bool:
        return bool(self.cars or self.loads or self.grid.dimming)

    def each_battery(self) -> dict[str, Self]:
        """By name, the site as it would be written with only that one of its `batteries`."""
        sites = {}
        for each in self.batteries:
            prefix = {"prefix": f"{self.mqtt_prefix}/{each.name}"}
            alone = {"only_battery": each, "inverter": each.inverter, "batteries": ()}
            mqtt = self.mqtt and self.mqtt.model_copy(update=prefix)
            sites[each.name] = self.model_copy(update=alone | {"mqtt": mqtt})
        return sites

    @model_validator(mode="after")
    def _admits_its_chargers(self) -> Self:
        seen: dict[str, ChargerSettings] = {}
        for index, car in enumerate(self.cars):
            if not (car.charger and (station_id := car.charger.station_id)):
                continue
            key, first = f"cars.{index}.charger", seen.setdefault(station_id, car.charger)
            if not (car.charger.password or self.ocpp.is_loopback):
                raise BadKeyError(
                    f"{key}.password",
                    "is missing; as ocpp.host is open to the network, set one here and in the box",
                )
            if car.charger.model_copy(update={"connector": first.connector}) != first:
                raise BadKeyError(key, f"{station_id} is named twice; only `connector` may differ")
        return self

    @model_validator(mode="after")
    def _names_its_batteries_once(self) -> Self:
        if not (self.only_battery or self.batteries):
            raise BadKeyError("battery", "is missing; add it, or `batteries` for several")
        if self.batteries and (self.only_battery or self.inverter):
            key = "battery" if self.only_battery else "inverter"
            raise BadKeyError(key, "cannot go with `batteries`; move it into that list")
        check_names({"batteries": self.batteries, "cars": self.cars, "loads": self.loads})
        return self

    @model_validator(mode="after")
    def _has_what_its_devices_need(self) -> Self:
        devices = (self.inverter, self.meter, self.pv_inverter, *self.links.values())
        profiles = {device.profile for device in devices if device and device.on_mqtt}
        if not profiles and "home_assistant" not in self.model_fields_set:
            return self
        if self.mqtt is None:
            raise BadKeyError("mqtt", "is missing; name the broker, as in mqtt: {host: 127.0.0.1}")
        on_mqtt = [each for each in self.batteries if each.inverter and each.inverter.on_mqtt]
        own = self.mqtt.command or self.mqtt.readings.soc or self.mqtt.readings.battery
        if len(on_mqtt) > 1 and own:
            raise BadKeyError(
                "mqtt", "its own topics can describe only one battery; use the standard ones"
            )
        if "victron-mqtt" in profiles and not self.mqtt.portal_id:
            raise BadKeyError("mqtt.portal_id", "is missing; copy it from the GX's VRM settings")
        if self.meter and self.meter.profile == "mqtt" and not self.mqtt.readings.has_grid:
            raise BadKeyError("meter", "needs its topic; add mqtt.readings.grid")
        if self.pv_inverter and self.pv_inverter.on_mqtt and not self.mqtt.readings.pv:
            raise BadKeyError("pv_inverter", "needs its topic; add mqtt.readings.pv")
        return self

    @model_validator(mode="after")
    def _has_one_calendar_and_currency(self) -> Self:
        for times in (*times_in(self.prices), *times_in(self.grid)):
            if times.needs_holidays:
                if self.holidays is None:
                    raise BadKeyError("holidays", "is missing; name the country, as in DE or DE-BW")
                times.keep_holidays_of(self.holidays)
        if self.currency and (other := self.prices.currency) not in (None, self.currency):
            raise BadKeyError(
                "currency", f"the prices are in {other}; write that, or convert with multiply_by"
            )
        return self

    @property
    def currency_code(self) -> str | None:
        stated = self.currency or self.home_assistant.currency or self.prices.currency
        return stated and stated.upper()

    def refuse_cents(self) -> None:
        """Where no source names the currency, the time zone may. Raises InputError."""
        if level := price_level(self.timezone, self.currency):
            try:
                self.prices.refuse_cents(level.usual, level.peak)
            except BadKeyError as error:
                raise InputError(f"prices.{error.key}: {error}") from None

    @property
    def mqtt_prefix(self) -> str:
        if self.mqtt and self.mqtt.prefix:
            return self.mqtt.prefix.rstrip("/")
        return f"thetawatt/{self.name.translate(str.maketrans('/+#', '___'))}"
