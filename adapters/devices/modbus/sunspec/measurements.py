"""Takes SoC and powers from whichever models a SunSpec device implements."""

import re
from dataclasses import dataclass, field

from .....config.sections.inverter import InverterSettings
from .....controller.model.device import Reading
from ...engine.points import Values, kilowatts
from ..link import Link
from ..register import Register
from .discovery import read_text
from .models import INVERTERS, METERS, Chain, Model

_CHARGING, _IDLE = 4, (1, 2, 5, 6)  # 124 ChaSt
_LOSS_SHARE, _STANDBY_W = 0.15, 200  # more than any inverter loses between DC and AC
_READINGS_TO_BE_SURE = 5
_GRID_DISCONNECT = 1 << 4  # 101 to 113 Evt1
_PV_PORT, _STORAGE_PORT = 0, 1  # 714 PrtTyp
_DISCHARGE_LABEL = re.compile("discha", re.IGNORECASE)
_CHARGE_LABEL = re.compile("stcha|(?<!dis)charg", re.IGNORECASE)
_BATTERY_LABEL = re.compile(r"batt|storage|\b(bat|ess)(?![a-z])", re.IGNORECASE)


@dataclass(slots=True)
class Source:
    """A sum of points, each with its sign."""

    terms: list[tuple[float, Register]] = field(default_factory=list)
    partial: bool = False  # an idle or absent input may have no value

    def add(self, sign: float, point: Register | None) -> None:
        if point:
            self.terms.append((sign, point))

    def total(self, values: Values) -> float | None:
        total = None
        for sign, point in self.terms:
            if (number := values.number(point)) is not None:
                total = (total or 0.0) + sign * number
            elif not self.partial:
                return None
        return total


class Choice(list[Source]):
    """Sources for one quantity, best first."""

    def add(self, *points: Register | None, sign: float = 1) -> None:
        self.append(Source([(sign, point) for point in points if point]))

    def first(self, values: Values) -> float | None:
        for source in self:
            if (total := source.total(values)) is not None:
                return total
        return None

    def narrow(self, values: Values) -> None:
        """Poll only the best that works. If none does yet, keep asking all."""
        working = [source for source in self if source.total(values) is not None]
        self[:] = working[:1] or [source for source in self if source.terms]

    @property
    def points(self) -> list[Register]:
        return [point for source in self for _, point in source.terms]


class Grid:
    """The first meter only: a later one measures something else, such as PV."""

    def __init__(self, chain: Chain, invert: bool) -> None:
        self.total, self._sign = Choice(), -1 if invert else 1
        self.phases: list[Register | None] = []
        if meter := next((model for model in chain if model.id in METERS), None):
            letters = {1: "A", 2: "AB"}.get(meter.id % 10, "ABC")
            self.phases = [meter.point(f"Wph{letter}") for letter in letters]
            self.total.add(meter.point("W"), sign=self._sign)
            self.total.add(*self.phases, sign=self._sign)

    def reading(self, values: Values) -> Reading:
        phases_w = [x for point in self.phases if (x := values.number(point)) is not None]
        # A meter that does not fill them in may show zeros.
        is_whole = len(phases_w) == 3 and any(phases_w)
        phase_kw = tuple(self._sign * power_w / 1000 for power_w in phases_w) if is_whole else ()
        return Reading(grid_kw=kilowatts(self.total.first(values)), phase_kw=phase_kw)


class Measurements:
    def __init__(self, chain: Chain, settings: InverterSettings) -> None:
        self._chain = chain
        self._settings = settings
        self.soc, self.battery, self.pv, self.output = Choice(), Choice(), Choice(), Choice()
        self._dc_input = Choice()
        self._dc_input_was_pv = self._output_had_pv = 0  # readings in a row
        self.has_battery = False
        self.grid = Grid(chain, settings.invert_grid_power)
        self._charge_state = chain.point(124, "ChaSt")
        self._running, self._connected = chain.point(701, "St"), chain.point(701, "ConnSt")
        inverters = chain.all(*INVERTERS)
        self._events = next(filter(None, (model.point("Evt1") for model in inverters)), None)
        self._measures_battery = True
        self._banks = chain.all(802)
        self._floors = [chain.point(124, "MinRsvPct")]
        self._floors += [b.point(name) for b in self._banks for name in ("SoCMin", "SoCRsvMin")]
        self.capacity = Choice()
        self.capacity.add(*(bank.point("WHRtg") for bank in self._banks))
        self.capacity.add(chain.point(713, "WHRtg"))
        self.capacity.add(chain.point(120, "WHRtg"))
        self._limits = [
            [bank.point(name) for name in ("V", "AChaMax", "ADisChaMax")]
            + [bank.point(name) for name in ("WChaRteMax", "WDisChaRteMax")]
            for bank in self._banks
        ]
        for model_id, name in ((124, "ChaState"), (713, "SoC")):
            self.soc.add(chain.point(model_id, name))
        self.soc.add(*(bank.point("SoC") for bank in self._banks), sign=1 / (len(self._banks) or 1))
        self.battery.add(*(bank.point("W") for bank in self._banks))
        for model in inverters:
            self._dc_input.add(model.point("DCW"))
            self.output.add(model.point("W"), sign=-1 if settings.inverter_sign == "input" else 1)

    async def find_dc_inputs(self, link: Link, battery_modules: tuple[int, int] | None) -> None:
        for model in self._chain.all(714)[:1]:
            await self._sort_ports(link, model)
        for model in self._chain.all(160)[:1]:
            await self._sort_modules(link, model, battery_modules)

    def narrow(self, values: Values) -> None:
        """Decide once what is derived, so that a gap in one reading never changes its meaning."""
        for choice in (
            self.soc,
            self.battery,
            self.pv,
            self.output,
            self.grid.total,
            self._dc_input,
        ):
            choice.narrow(values)
        self._measures_battery = self.battery.first(values) is not None or not self.output
        if self.battery.first(values) is not None and self.pv.first(values) is not None:
            self.output.clear()
        if self._measures_battery or self.pv:
            self._dc_input.clear()
        if values.number(self._connected) is None:
            self._running = self._connected = None
        if values.number(self._events) is None:
            self._events = None
        self._floors = [point for point in self._floors if values.number(point) is not None]
        self.powers_w(values)  # settles has_battery

    @property
    def points(self) -> list[Register | None]:
        choices = (self.soc, self.battery, self.pv, self.output, self.grid.total, self._dc_input)
        return [
            *(point for choice in choices for point in choice.points),
            *(point for bank in self._limits for point in bank),
            *(self._charge_state, self._running, self._connected, self._events),
            *self._floors,
            *self.grid.phases,
        ]

    @property
    def notes(self) -> list[str]:
        if self._measures_battery or self.pv or not self.has_battery:
            return []
        return [
            "Battery power is inferred from the inverter's output; if PV is wired to this "
            "inverter, compare the two with its own display."
        ]

    @property
    def has_pv(self) -> bool:
        return bool(self.pv or (self._measures_battery and self.output))

    def powers_w(self, values: Values) -> tuple[float | None, float | None]:
        """Battery and PV. Where only one is measured, the other is the rest of the output."""
        battery_w, pv_w = self.battery.first(values), self.pv.first(values)
        output_w = self.output.first(values)
        unsigned = self._settings.inverter_sign == "unsigned"
        if output_w and unsigned and values.number(self._charge_state) == _CHARGING:
            output_w = -abs(output_w)
        if battery_w is None and output_w is not None and not self._measures_battery:
            if pv_w is None:
                pv_w = self._dc_input_as_pv_w(values, output_w)
            if self._output_hides_pv(values, output_w, pv_w):
                self.has_battery &= self._output_had_pv < _READINGS_TO_BE_SURE
                return None, None
            battery_w = output_w - (pv_w or 0)
        self.has_battery |= battery_w is not None
        if battery_w is not None and self._settings.invert_battery_power:
            battery_w = -battery_w
        if pv_w is None and self._measures_battery and None not in (output_w, battery_w):
            pv_w = max((output_w or 0) - (battery_w or 0), 0)
        return battery_w, pv_w

    def reading(
        self, values: Values, grid: Reading, rated_w: tuple[float | None, float | None]
    ) -> Reading:
        battery_w, pv_w = self.powers_w(values)
        islanded = values.number(self._running) == 1 and values.number(self._connected) == 0
        tripped = int(values.number(self._events) or 0) & _GRID_DISCONNECT
        banks = [list(map(values.number, bank)) for bank in self._limits]
        charge_w = _least(rated_w[0], _limit_w(banks, 0))
        discharge_w = _least(rated_w[1], _limit_w(banks, 1))
        floors = [x for x in map(values.number, self._floors) if x is not None and 0 <= x <= 100]
        return grid._replace(
            reserve_soc_percent=max(floors, default=None),
            soc_percent=self.soc.first(values),
            battery_kw=kilowatts(battery_w),
            pv_kw=kilowatts(pv_w),
            max_charge_kw=kilowatts(charge_w),
            max_discharge_kw=kilowatts(discharge_w),
            grid_up=not (islanded or tripped),
        )

    def _dc_input_as_pv_w(self, values: Values, output_w: float) -> float | None:
        """An inverter's DCW may include its battery. Where it cannot be doing so, it is PV."""
        input_w = self._dc_input.first(values)
        if input_w is None or input_w < 0:
            return None
        if self._dc_input_was_pv < _READINGS_TO_BE_SURE:
            apart = abs(abs(output_w) - input_w) > _LOSS_SHARE * input_w + _STANDBY_W
            self._dc_input_was_pv = self._dc_input_was_pv + 1 if apart else 0
        idle = values.number(self._charge_state) in _IDLE
        return input_w if idle or self._dc_input_was_pv else None

    def _output_hides_pv(self, values: Values, output_w: float, pv_w: float | None) -> bool:
        """Output from a battery that is not discharging is PV, which nothing else shows."""
        if self._output_had_pv < _READINGS_TO_BE_SURE:
            is_pv = output_w > _STANDBY_W and pv_w is None and not self.pv
            is_pv &= values.number(self._charge_state) in (_CHARGING, *_IDLE)
            self._output_had_pv = self._output_had_pv + 1 if is_pv else 0
        return self._output_had_pv > 0

    async def _sort_ports(self, link: Link, model: Model) -> None:
        pv, battery = Source(partial=True), Source()
        for offset in range(20, model.length + 2 - 24, 25):
            (kind,) = await link.read(model.unit, 3, model.address + offset, 1)
            if kind in (_PV_PORT, _STORAGE_PORT):
                power = model.point_at("DCW", offset + 12, "s16", 17)
                (pv if kind == _PV_PORT else battery).add(1, power)
        self.pv.append(pv)
        self.battery.append(battery)

    async def _sort_modules(self, link: Link, model: Model, pair: tuple[int, int] | None) -> None:
        """Module powers are unsigned, so a battery shows as one to charge and one to discharge."""
        pv, battery = Source(partial=True), Source()
        offsets = range(10, model.length + 2 - 19, 20)
        labels = [await read_text(link, model.unit, model.address + at + 1, 8) for at in offsets]
        if pair and max(pair) <= len(labels) and not any(map(_DISCHARGE_LABEL.search, labels)):
            labels[pair[0] - 1], labels[pair[1] - 1] = "charge", "discharge"
        for offset, label in zip(offsets, labels, strict=True):
            power = model.point_at("DCW", offset + 11, "u16", 4)
            if _DISCHARGE_LABEL.search(label):
                battery.add(1, power)
            elif _CHARGE_LABEL.search(label):
                battery.add(-1, power)
            elif not _BATTERY_LABEL.search(label):
                pv.add(1, power)
        self.pv.append(pv)
        if len({sign for sign, _ in battery.terms}) == 2:
            self.battery.append(battery)


def _limit_w(banks: list[list[float | None]], way: int) -> float | None:
    """What the banks take (0) or give (1) now. Zero both ways is a block left unfilled."""
    total_w = 0.0
    for bank in banks:
        volts, amperes, watts = bank[0], bank[1:3], bank[3:]
        limit_a = amperes[way] if any(amperes) else None
        by_current_w = volts * limit_a if volts and limit_a is not None else None
        if (limit_w := _least(by_current_w, watts[way] if any(watts) else None)) is None:
            return None
        total_w += limit_w
    return total_w if banks else None


def _least(a: float | None, b: float | None) -> float | None:
    return b if a is None else a if b is None else min(a, b)
