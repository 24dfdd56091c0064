"""A value in a device, and its conversion to and from a number."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from ....config.profile.points import PointSpec
from ....controller.model.device import DeviceError

Raw = Any
"""A value as the device has it: a register's bits, or a JSON number, text or truth value."""

_MAX_EXPONENT = 10  # SunSpec's own bound
_MAX_FLOAT = 1e30  # some devices mark "no value" with the largest float
ROUNDING = 1e-6  # of one count, so that 0.29 / 0.01 is 29
_SWITCH_WORDS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


@dataclass(frozen=True, slots=True, eq=False)
class Point:
    """As it stands, a JSON value. A transport whose values are of another form extends it."""

    name: str
    _: KW_ONLY
    kind: str = "number"
    scale: float = 1.0
    offset: float = 0.0  # the count that stands for zero
    exponent: Point | None = None  # holds a power of ten
    states: dict[str, float] = field(default_factory=dict)  # what each text counts as
    missing: tuple[int, ...] | None = None  # raw values for "no value", if not the usual ones
    optional: bool = False  # some models lack it
    every_s: float = 0.0
    write_only: bool = False
    flash: bool = True
    must_go_back: bool = False  # our value would hamper the device even after a release

    @property
    def latches(self) -> bool:
        """False where a write-only point is an order that is carried out once, like a button."""
        return False

    def parse(self, value: object) -> Raw | None:
        """The raw value for something that a device or a store holds, if it makes sense."""
        if not isinstance(value, str | int | float):
            return None
        if self.kind == "text":
            return as_text(value)
        if self.kind == "switch":
            return _SWITCH_WORDS.get(as_text(value).lower())
        try:
            number = round(float(value), 6)
        except (ValueError, OverflowError):
            return None
        if not math.isfinite(number):
            return None
        return int(number) if number.is_integer() else number

    def constant(self, value: Raw) -> Raw:
        """The raw value for an unscaled constant in a profile."""
        return self.parse(value)

    def fits(self, raw: Raw) -> bool:
        return bool(self.parse(raw) == raw)

    def to_count(self, raw: Raw) -> float:
        return self.states.get(raw, math.nan) if self.kind == "text" else float(raw)

    def count_in(self, raw: Raw) -> float | None:
        """None for a marker of "no value"."""
        return None if raw in (self.missing or ()) else self.to_count(raw)

    def from_count(self, count: float, round_up: bool) -> Raw:
        return self.parse(whole(count, round_up) + self.offset)

    def merged(self, raw: Raw, held: Raw | None) -> Raw:
        """What to send for `raw`, given what it holds now."""
        return raw

    def shares_with(self, other: Point) -> bool:
        return False


def common_fields(spec: PointSpec) -> dict[str, Any]:
    """The arguments of `Point` that are the same on every transport."""
    keys = ("scale", "offset", "states", "missing", "optional", "every_s", "write_only", "flash")
    own = {"kind": spec.type, "must_go_back": spec.save is True}
    return {key: getattr(spec, key) for key in keys} | own


class Values(dict[Point, Raw]):
    """What points held when they were read."""

    def number(self, point: Point | None) -> float | None:
        """The scaled value, or None where the device gives none."""
        if point is None or (raw := self.get(point)) is None:
            return None
        if (count := point.count_in(raw)) is None or not -_MAX_FLOAT < count < _MAX_FLOAT:
            return None
        worth = self.worth(point) if point.exponent else point.scale
        return None if worth is None else (count - point.offset) * worth

    def overwrite(self, point: Point, raw: Raw) -> None:
        """Also for the other points that share its register."""
        self.update(dict.fromkeys([point, *filter(point.shares_with, self)], raw))

    def worth(self, point: Point) -> float | None:
        """What one count stands for."""
        if point.exponent is None:
            return point.scale
        exponent = self.number(point.exponent)
        if exponent is None or abs(exponent) > _MAX_EXPONENT:
            return None
        return point.scale * math.pow(10, exponent)

    def encode(self, point: Point, number: float, *, round_up: bool = False) -> Raw:
        """Rounded towards zero, within what the point takes, and never "no value"."""
        worth = self.worth(point)
        if worth is None:
            raise DeviceError(
                f"the scale factor of {point.name} has no value, so it was not written; "
                "the device may be starting up"
            )
        return point.from_count(number / worth, round_up)


def as_text(value: object) -> str:
    """As JSON spells it, with a whole number as an integer."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def whole(count: float, round_up: bool = False) -> float:
    size = math.ceil(abs(count) - ROUNDING) if round_up else int(abs(count) + ROUNDING)
    return math.copysign(size, count)


def whole_steps(power_w: float, step_w: float) -> float:
    """Round towards zero, so that the device never gets more than was asked."""
    return whole(power_w / step_w) * step_w if step_w else power_w


def kilowatts(power_w: float | None) -> float | None:
    return None if power_w is None else power_w / 1000
