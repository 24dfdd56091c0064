"""From what the battery and the meter showed, to the setting that is wrong."""

from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from ...config.sections.inverter import DeviceSettings
from ...config.site import SiteFile
from .meter_fit import MeterFit
from .trials import Trial

Finding = tuple[str, str, str]  # level, subject and text

_SLOW_S, _TOO_SLOW_S = 15.0, 30.0
_DEAF = 0.05  # a meter that shows less of a step does not see the battery
_IGNORED = (
    "allow remote control in its settings, turn off its schedules and other controllers, "
    "and check inverter.profile and inverter.variant"
)


class Result(NamedTuple):
    trial: Trial
    shown_kw: float
    delay_s: float | None  # None if it never got there
    house_kw: float


def is_near(scale: float, wanted: float = 1.0) -> bool:
    return 0.75 <= scale / wanted <= 1.33


def battery_scale(results: Sequence[Result]) -> float | None:
    """What the battery shows for each kW that it is told, if one number explains every step."""
    forced = [each for each in results if each.trial.power_kw]
    if not forced or len({each.trial.name for each in results}) < 2:
        return None
    scale = median(each.shown_kw / each.trial.power_kw for each in forced)
    # A block is met by any charge, so a battery that never moved could pass for an inverted one.
    shown_kw = [each.shown_kw for each in results]
    if abs(scale) <= 1e-4 or max(shown_kw) - min(shown_kw) < max(map(abs, shown_kw)) / 2:
        return None
    return scale if all(each.trial.is_met(each.shown_kw / scale) for each in results) else None


def disobeyed(results: Sequence[Result]) -> list[Result]:
    """A step that a moment's lapse spoilt does not count against several that went well."""
    failed = [each for each in results if each.delay_s is None]
    return [
        each
        for each in failed
        if 2 * sum(other.trial.name == each.trial.name for other in failed)
        >= sum(other.trial.name == each.trial.name for other in results)
    ]


def diagnose(results: Sequence[Result], meter: MeterFit, settings: SiteFile) -> Iterator[Finding]:
    failed = disobeyed(results)
    if failed and (scale := battery_scale(results)) is not None and not is_near(scale):
        house_kw = median(each.house_kw for each in results)
        yield "problem", *_battery_fault(scale, meter, house_kw, settings)
        return
    for name, (trial, shown_kw, *_) in {each.trial.name: each for each in failed}.items():
        told = f"told {trial.power_kw:.2f} kW, the battery showed {shown_kw:.2f} kW"
        is_held_back = name != "hold" and -0.1 < shown_kw / trial.power_kw < 1
        cure = _IGNORED
        if is_held_back and len({each.trial.name for each in failed}) == 1:
            cure = f"see whether its own settings or a cold battery limit it; else {_IGNORED}"
        yield "problem", name, f"{told}; {cure}"
    if failed:
        return
    yield _delay(max(each.delay_s or 0.0 for each in results))
    yield _meter(meter, settings)


def _delay(delay_s: float) -> Finding:
    text = f"the battery shows a new power within {max(delay_s, 1):.0f} s"
    if delay_s <= _SLOW_S:
        return "ok", "delay", text
    cure = (
        "shorten its ramp or its reporting interval in its own settings, "
        f"or set control.min_write_interval_s: {delay_s + 5:.0f}"
    )
    return "problem" if delay_s > _TOO_SLOW_S else "warning", "delay", f"{text}; {cure}"


def _meter(meter: MeterFit, settings: SiteFile) -> Finding:
    section = "meter" if settings.meter else "inverter"
    device = settings.meter or settings.inverter
    if not meter.is_clear:
        text = "not proven, as too few steps stood out from the house's own load"
        return "warning", "meter", f"{text}; try again when the house is quiet"
    if abs(meter.scale) < _DEAF:
        text = f"it shows {abs(meter.scale):.2g} kW for each kW of the battery's"
        cure = f"it must be at the grid connection; if it is, {_rescale(device, 'grid', section)}"
        return "problem", "meter", f"{text}, so it does not see the battery; {cure}"
    faults = []
    if meter.scale < 0:
        faults.append(f"its sign is inverted; {_flip(device, section, 'invert_grid_power')}")
    if not is_near(abs(meter.scale)):
        faults.append(
            f"its scale is wrong, as it shows {abs(meter.scale):.3g} kW for each kW of the "
            f"battery's; see that it measures every phase, and {_rescale(device, 'grid', section)}"
        )
    if faults:
        return "problem", "meter", "; also, ".join(faults)
    text = f"right in sign and scale ({meter.scale:.2f}), and {max(meter.lag_s, 0):.0f} s late"
    if meter.lag_s > _SLOW_S:
        return "warning", "meter", f"{text}; have it report more often, or name a faster `meter`"
    return "ok", "meter", text


def _battery_fault(
    scale: float, meter: MeterFit, house_kw: float, settings: SiteFile
) -> tuple[str, str]:
    """The meter is the witness of whether the reading is wrong, or what the battery did."""
    inverter = settings.inverter
    shown = f"the battery shows {scale:.3g} kW for each kW that it is told"
    flip = _flip(inverter, "inverter", "invert_battery_power")
    cures = [flip] * (scale < 0)
    cures += [_rescale(inverter, "battery", "inverter")] * (not is_near(abs(scale)))
    subject, reading = "sign" if scale < 0 else "scale", ", and ".join(cures)
    command = "correct the command's sign and scale: " + (
        "mqtt.command.positive and mqtt.command.unit"
        if inverter and inverter.on_mqtt
        else "check inverter.variant and inverter.options, or the profile's `control`"
    )
    if meter.is_clear and is_near(meter.scale * scale):
        return subject, f"{shown}, yet by the meter it obeys; {reading}"
    if meter.is_clear and is_near(meter.scale):
        if is_near(scale, -1) and house_kw < 0:  # a house does not generate
            section = "meter" if settings.meter else "inverter"
            too = _flip(settings.meter or inverter, section, "invert_grid_power")
            return subject, f"{shown}, and the meter is inverted too; {flip}, and {too}"
        return subject, f"{shown}, and the meter agrees; {command}"
    return subject, f"{shown}; if its own display shows what it was told, {reading}; else {command}"


def _flip(device: DeviceSettings | None, section: str, key: str) -> str:
    return f"set {section}.{key}: {'false' if getattr(device, key) else 'true'}"


def _rescale(device: DeviceSettings | None, power: str, section: str) -> str:
    if device and device.on_mqtt:
        return f"check mqtt.readings.{power}.unit, or that the device sends kW"
    if device and device.entities:
        return f"check {section}.entities, and their units"
    return f"check {section}.variant, or the `scale` of {power} power in its profile"
