"""A point that is a Home Assistant entity, whose unit and range can change at any time."""

from dataclasses import dataclass, field
from math import inf

from ..engine.points import Point, Raw, whole
from ..engine.transport import ILLEGAL_VALUE, Message, RefusedError

# By our unit: what one of each of Home Assistant's is worth.
_UNITS: dict[str, dict[str, float]] = {
    "W": {"W": 1, "kW": 1e3, "MW": 1e6, "mW": 1e-3},
    "Wh": {"Wh": 1, "kWh": 1e3, "MWh": 1e6},
    "%": {"%": 1},
    "s": {"s": 1, "min": 60, "h": 3600},
    "A": {"A": 1, "mA": 1e-3},
    "V": {"V": 1, "mV": 1e-3},
}
_NO_VALUE = ("unavailable", "unknown")


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Entity(Point):
    """A raw number is in our unit, so a saved setting outlives a change of the entity's."""

    entity_id: str | None = None
    attribute: str | None = None
    unit: str | None = None
    max_age_s: float | None = None
    bounds: dict[str, float] = field(default_factory=dict)  # range, step and unit, as last seen

    def take(self, state: Message) -> Raw | None:
        if state["state"] in _NO_VALUE:
            return None
        attributes = state["attributes"]
        raw = self.parse(attributes.get(self.attribute) if self.attribute else state["state"])
        # A battery in its own mode can hold a meter at exactly zero all night.
        if raw != 0 and state["age_s"] > (self.max_age_s or inf):
            return None
        if raw is None or self.kind != "number" or self.attribute not in (None, "min", "max"):
            return raw
        worth = self.unit_worth(state)
        given = {key: self.parse(attributes.get(key)) for key in ("min", "max", "step")}
        given["unit"] = 1
        self.bounds.clear()
        self.bounds.update({key: x * worth for key, x in given.items() if x is not None})
        return self.parse(raw * worth)

    def unit_worth(self, state: Message) -> float:
        if self.unit is None:
            return 1
        unit, known = state["attributes"].get("unit_of_measurement"), _UNITS[self.unit]
        if not isinstance(unit, str) or unit not in known:
            has = f"is in {str(unit)[:20]}" if unit else "has no unit"
            raise RefusedError(
                f"{self.entity_id} {has}, but {self.name} needs {' or '.join(list(known)[:2])}; "
                "name another entity, or set its unit",
                ILLEGAL_VALUE,
            )
        return known[unit]

    def from_count(self, count: float, round_up: bool) -> Raw:
        """A power is only ever brought nearer to zero; a timeout may also be lengthened."""
        step = abs(self.bounds.get("step") or 1)
        low, high = self.bounds.get("min", -inf), self.bounds.get("max", inf)
        if round_up:  # Home Assistant enforces no step, and one of ten minutes suits no watchdog
            step = min(step, self.bounds.get("unit", 1))
        else:
            low, high = min(low, 0), max(high, 0)
        return self.parse(min(max(whole(count / step, round_up) * step + self.offset, low), high))
