"""Keeps a bound that follows the live meter from following its noise too."""

from math import ceil, inf

from ..model.decision import Measurement
from ..model.site import Site

_NOTCH_SHARE = 0.05  # of the battery's power


def notch_kw(site: Site, now: Measurement) -> float:
    return now.for_noise(_NOTCH_SHARE * site.battery.rated_kw)


class Hysteresis:
    """A lower bound that rises at once, and falls only by more than noise would move it."""

    def __init__(self) -> None:
        self._bound_kw = -inf

    def at_least(self, needed_kw: float, notch_kw: float) -> float:
        if not needed_kw <= self._bound_kw <= needed_kw + 2 * notch_kw:
            self._bound_kw = ceil(needed_kw / notch_kw) * notch_kw if notch_kw else needed_kw
        return self._bound_kw

    def near(self, wanted_kw: float, notch_kw: float) -> float:
        """The same for a power that may err either way."""
        return self.at_least(wanted_kw - notch_kw, notch_kw)
