"""Where readings arrive: the standard state topic, a user's own topics, or a Victron GX."""

from dataclasses import dataclass, replace

from ...config.sections.inverter import DeviceSettings, InverterSettings
from ...config.sections.mqtt import ReadingTopics, ValueTopic
from ...config.site import SiteFile

STATE = "/battery/state"
ESSENTIAL = ("soc_percent", "battery_kw", "grid_kw")
OPTIONAL = ("pv_kw", "max_charge_kw", "max_discharge_kw", "reserve_soc_percent")
_UNIT_FACTORS = {"W": 1e-3, "Wh": 1e-3, "ratio": 100.0}


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """Where a value's parts arrive, and the factor that brings them to our unit and sign."""

    topics: tuple[str, ...]
    paths: tuple[str, ...] = ("",)
    factor: float = 1.0
    max_age_s: float | None = None
    is_switch: bool = False
    any_will_do: bool = False  # add up those parts that have a value, rather than need all
    less: "Source | None" = None  # export, where this is import and both are positive

    @property
    def sides(self) -> tuple["Source", ...]:
        return (self, self.less) if self.less else (self,)

    @property
    def all_topics(self) -> list[str]:
        return [topic for side in self.sides for topic in side.topics]

    def turned(self) -> "Source":
        return replace(self, factor=-self.factor, less=self.less and self.less.turned())


Sources = dict[str, Source]


def _standard_sources(prefix: str) -> Sources:
    topics = (prefix + STATE,)
    return {name: Source(topics=topics, paths=(name,)) for name in ESSENTIAL + OPTIONAL} | {
        "grid_up": Source(topics=topics, paths=("grid_up",), is_switch=True),
        "phase_kw": Source(topics=topics, paths=tuple(f"phase_kw.{i}" for i in range(3))),
    }


def _victron_sources(portal_id: str) -> Sources:
    def system(factor: float, *paths: str) -> Source:
        topics = tuple(f"N/{portal_id}/system/0/{path}" for path in paths)
        return Source(topics=topics, paths=("value",), factor=factor, any_will_do=True)

    phases = ("L1", "L2", "L3")
    ac_pv = [f"Ac/PvOn{side}/{phase}/Power" for side in ("Grid", "Output") for phase in phases]
    return {
        "soc_percent": system(1, "Dc/Battery/Soc"),
        "battery_kw": system(-1e-3, "Dc/Battery/Power"),
        "grid_kw": system(1e-3, *(f"Ac/Grid/{phase}/Power" for phase in phases)),
        "pv_kw": system(1e-3, "Dc/Pv/Power", *ac_pv),
    }


def site_sources(settings: SiteFile) -> Sources:
    """Where the readings of a site's MQTT inverter arrive."""
    assert settings.mqtt is not None
    assert settings.inverter is not None
    usual = _standard_sources(settings.mqtt_prefix)
    if settings.inverter.profile == "victron-mqtt" and settings.mqtt.portal_id:
        usual = _victron_sources(settings.mqtt.portal_id)
    return inverted(usual | own_sources(settings.mqtt.readings), settings.inverter)


def inverted(sources: Sources, device: DeviceSettings) -> Sources:
    """With the signs turned that the device's settings ask for."""
    turn = dict.fromkeys(("grid_kw", "phase_kw"), device.invert_grid_power)
    turn["battery_kw"] = isinstance(device, InverterSettings) and device.invert_battery_power
    return {name: source.turned() if turn.get(name) else source for name, source in sources.items()}


def own_sources(readings: ReadingTopics) -> Sources:
    named: dict[str, ValueTopic | None] = {
        "soc_percent": readings.soc,
        "battery_kw": readings.battery,
        "grid_kw": readings.grid or readings.grid_import,
        "pv_kw": readings.pv,
        "grid_up": readings.grid_up,
    }
    sources = {name: source_of(setting) for name, setting in named.items() if setting is not None}
    if readings.grid_export:
        sources["grid_kw"] = replace(sources["grid_kw"], less=source_of(readings.grid_export))
    if readings.grid_up:
        sources["grid_up"] = replace(sources["grid_up"], is_switch=True)
    return sources


def source_of(setting: ValueTopic) -> Source:
    return Source(
        topics=setting.topic,
        paths=setting.paths,
        factor=_UNIT_FACTORS.get(getattr(setting, "unit", ""), 1.0)
        * (-1 if getattr(setting, "positive", "") in ("charge", "export") else 1),
        max_age_s=setting.max_age_s,
    )
