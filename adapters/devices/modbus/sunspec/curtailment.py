"""Turns PV down through the inverter's output limit, in model 123 or 704."""

from .....controller.model.device import Command
from ...engine.driver import Save, Saved, Write
from ...engine.points import Values
from ..register import Register
from .models import Chain, Model
from .steering import arm, first_rating_w, no_value, setting

_NAMES = {
    123: ("WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms"),
    704: ("WMaxLimPct", "WMaxLimPctEna", "WMaxLimPctRvrtTms"),
}
_RATINGS = {
    123: ((121, "WMax"), (120, "WRtg"), (702, "WMax"), (702, "WMaxRtg")),
    704: ((702, "WMax"), (702, "WMaxRtg"), (121, "WMax"), (120, "WRtg")),
}


class Curtailment:
    """A limit that someone else set, such as the grid operator, is never touched."""

    most_writes = 5  # its registers, one by one

    def __init__(self, model: Model, chain: Chain) -> None:
        self._limit, self._enable, self._timer = map(model.point, _NAMES[model.id])
        self._enable_after = model.point("WMaxLimPctEnaRvrt")
        self._ratings = [chain.point(*place) for place in _RATINGS[model.id]]

    @property
    def points(self) -> list[Register | None]:
        return [self._limit, self._enable, self._timer, self._enable_after, *self._ratings]

    def narrow(self, values: Values) -> bool:
        """False unless it works and expires: a killed daemon must not leave PV turned off."""
        self._ratings = [point for point in self._ratings if values.number(point)][:1]
        needed = (self._limit, self._enable, self._timer)
        return bool(self._ratings) and None not in map(values.number, needed)

    def is_taken_for_good(self, values: Values) -> bool:
        return self._is_limiting(values) and not values.number(self._timer)

    def command(
        self, command: Command, valid_s: float, values: Values, saved: Saved
    ) -> list[Write]:
        if command.pv_limit_kw is None:
            return self.lift(values, saved)
        rating_w = first_rating_w(values, *self._ratings)
        if not (self._limit and self._enable and rating_w):
            raise no_value("the inverter's rating, WMax,")
        if self._is_limiting(values) and self._enable.name not in saved:
            return []
        if not (timer := arm(self._timer, valid_s, values, restart=not self._is_limiting(values))):
            raise no_value("the revert timer of WMaxLimPct")
        # The limit is on the AC output, which is PV plus discharge.
        output_w = max(1000 * (command.pv_limit_kw + command.power_kw), 0)
        bits = values.encode(self._limit, 100 * min(output_w / rating_w, 1))
        return [
            *setting(self._enable_after, 0, values, Save.TRY),
            *timer,
            Write(self._enable, 1, Save.TRY, side_effect=True),  # marks the limit as ours
            Write(self._limit, bits, Save.TRY, keep_alive=True),
            Write(self._enable, 1, keep_alive=True),
        ]

    def lift(self, values: Values, saved: Saved) -> list[Write]:
        return [
            Write(point, saved[point.name], Save.PUT_BACK)
            for point in (self._enable, self._limit)
            if point and point.name in saved
        ]

    def _is_limiting(self, values: Values) -> bool:
        return values.number(self._enable) == 1 and (values.number(self._limit) or 0) < 100
