"""The measurements that a profile makes of its points."""

from collections.abc import Mapping
from math import inf, isclose

from ....config.profile.points import Choices, Range, term_parts
from ....config.profile.profile import Profile
from ....controller.model.device import Reading
from .points import Point, Values, as_text, kilowatts
from .poll import Poll


class Measurements:
    def __init__(self, profile: Profile, points: dict[str, Point], inverted: set[str]) -> None:
        self.points = points
        self._specs = profile.points
        self._max_power_w = profile.control.max_power_w if profile.control else None
        inverted = inverted | {"phase_w"} if "grid_w" in inverted else inverted
        self._terms = {
            key: [(-sign if key in inverted else sign, x) for sign, x in map(term_parts, terms)]
            for key, terms in profile.read
        }

    @classmethod
    async def of(cls, profile: Profile, poll: Poll, inverted: set[str]) -> "Measurements":
        """The owner's options become points that never change."""
        points = await poll.transport.points()
        fixed = {
            Point(name, kind=option.type): option.default
            for name, option in profile.options.items()
            if option.type != "secret"
        }
        poll.fix(Values({point: point.parse(value) for point, value in fixed.items()}))
        return cls(profile, points | {point.name: point for point in fixed}, inverted)

    def needed_for(self, *keys: str) -> tuple[Point, ...]:
        return self.named(*(name for key in keys for _, name in self._terms[key]))

    def named(self, *names: str) -> tuple[Point, ...]:
        """These points, and those that they cannot be read without."""
        others = [x for name in names if name in self._specs for x in self._specs[name].others]
        return tuple(self.points[name] for name in dict.fromkeys([*names, *others]))

    def number(self, name: str, values: Values) -> float | None:
        number, spec = values.number(self.points[name]), self._specs.get(name)
        if number is None or spec is None:
            return number
        if spec.missing_if and self.holds(spec.missing_if, values):
            return None
        if spec.negative_if is None:
            return number
        negative = values.number(self.points[spec.negative_if])
        return None if negative is None else -abs(number) if negative else number

    def total(self, key: str, values: Values) -> float | None:
        """None if a term has no value, unless it is optional and another has one."""
        known = []
        for sign, name in self._terms[key]:
            if (number := self.number(name, values)) is not None:
                known.append(sign * number)
            elif not self.points[name].optional:
                return None
        return sum(known) if known else None

    def limit_w(self, key: str, values: Values) -> float | None:
        """The lesser of what the device admits to, and what its profile allows."""
        limits_w = (self.total(key, values), self._max_power_w)
        return min((limit_w for limit_w in limits_w if limit_w is not None), default=None)

    def soc_percent(self, values: Values) -> float | None:
        """Of several batteries, the mean by capacity, or else the plain mean."""
        if not (each := self._terms["each_soc_percent"]):
            return self.total("soc_percent", values)
        sizes = [self.number(name, values) for _, name in self._terms["capacity_wh"]]
        found = []
        for (_, name), size_wh in zip(each, sizes or [None] * len(each), strict=True):
            percent, size_wh = self.number(name, values), max(size_wh or 0, 0)
            is_optional = self.points[name].optional
            if percent is None and (size_wh or not is_optional):
                return None
            if percent is not None and (percent or size_wh or not is_optional):
                found.append((percent, size_wh))  # an empty socket reads as zeros
        if not all(size_wh for _, size_wh in found):
            found = [(percent, 1) for percent, _ in found]
        return sum(p * size for p, size in found) / sum(s for _, s in found) if found else None

    def grid(self, values: Values) -> Reading:
        """Three terms of one sign are the phases, as are three of import and three of export."""
        grid_kw, terms = kilowatts(self.total("grid_w", values)), self._terms["grid_w"]
        ways = [way for sign in (1, -1) if (way := [term for term in terms if term[0] == sign])]
        ways = [self._terms["phase_w"]] if self._terms["phase_w"] else ways
        phases_w: list[float] = []
        if {len(way) for way in ways} == {3}:
            for phase in zip(*ways, strict=True):
                parts = [s * x for s, name in phase if (x := self.number(name, values)) is not None]
                phases_w += [sum(parts)] * (len(parts) == len(phase))
        phase_kw = tuple(power_w / 1000 for power_w in phases_w) if len(phases_w) == 3 else ()
        return Reading(grid_kw=grid_kw, phase_kw=phase_kw)

    def own_pv_w(self, values: Values) -> float | None:
        """What its own PV inputs add to its AC output. Optional ones with no value are absent."""
        key = "own_pv_w" if self._terms["own_pv_w"] else "pv_w"
        if (power_w := self.total(key, values)) is not None:
            return max(power_w, 0)
        return 0 if key == "own_pv_w" and all(p.optional for p in self.needed_for(key)) else None

    def holds(self, condition: Mapping[str, Choices], values: Values) -> bool:
        return all(
            any(_matches(self.points[name], choice, values) for choice in choices)
            for name, choices in condition.items()
        )

    def passes(
        self, only_if: Mapping[str, Choices], unless: Mapping[str, Choices], values: Values
    ) -> bool:
        return self.holds(only_if, values) and not (unless and self.holds(unless, values))


def _matches(point: Point, choice: float | str | Range, values: Values) -> bool:
    if point.kind == "text" and not isinstance(choice, Range):
        return values.get(point) == as_text(choice)
    number = values.number(point)
    if number is None or isinstance(choice, str):
        return False
    if isinstance(choice, Range):
        low = -inf if choice.at_least is None else choice.at_least
        return low <= number <= (inf if choice.at_most is None else choice.at_most)
    return isclose(number, choice)
