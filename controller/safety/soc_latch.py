"""Keeps a window shut at an SoC limit until the battery has clearly moved away from it."""

from ..model.decision import Measurement
from ..model.device import Command
from ..model.site import Battery

_CLEAR_PERCENT = 2.01  # more than a reading that flickers by one percent either way


class SocLatch:
    def __init__(self) -> None:
        self._empty = False
        self._full = False

    def apply(self, command: Command, battery: Battery, now: Measurement) -> Command:
        above = now.soc_percent - battery.floor_percent
        below = battery.max_soc_percent - now.soc_percent
        clear = min(_CLEAR_PERCENT, (above + below) / 4)
        self._empty = above <= 0 or (self._empty and above < clear)
        self._full = below <= 0 or (self._full and below < clear)
        low_kw, high_kw = command.min_kw, command.max_kw
        if self._empty:
            low_kw, high_kw = min(low_kw, 0.0), min(high_kw, 0.0)
        if self._full:
            low_kw, high_kw = max(low_kw, 0.0), max(high_kw, 0.0)
        if (low_kw, high_kw) == (command.min_kw, command.max_kw):
            return command
        return Command.window(low_kw, high_kw, command.power_kw, command.pv_limit_kw)
