"""The rules of a bill that have a memory: what a kWh costs depends on the kWh before it."""

from dataclasses import dataclass
from heapq import nlargest
from typing import Literal, Protocol

_ROUNDING_KW = 1e-6


class Hours(Protocol):
    """The times at which a rule counts. `str` gives them in words."""

    def spans_s(self, from_s: float, to_s: float) -> list[tuple[float, float]]:
        """Starts and ends within this span, in order."""


@dataclass(frozen=True, slots=True, kw_only=True)
class DemandCharge:
    """A fee on the mean of the calendar month's highest daily peaks.

    A day's peak is its highest mean import over an interval of the local clock.
    """

    interval_s: float
    price_per_kw: float = 0.0
    free_kw: float = 0.0
    tiers: tuple[tuple[float, float], ...] = ()  # (up_to_kw, fee), the last up to inf
    daily_peaks: int = 1
    hours: Hours | None = None

    def fee(self, peaks_kw: list[float]) -> float:
        """For a month with these daily peaks."""
        if not peaks_kw:
            return 0.0
        highest_kw = nlargest(self.daily_peaks, peaks_kw)
        mean_kw = sum(highest_kw) / len(highest_kw)
        tier = next((fee for up_to_kw, fee in self.tiers if mean_kw <= up_to_kw + _ROUNDING_KW), 0)
        return tier + self.price_per_kw * max(mean_kw - self.free_kw, 0.0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Quota:
    """Beyond `kwh` in each local day or month, a flow's price changes by `add_beyond`."""

    flow: Literal["import", "export"]
    kwh: float
    per: Literal["day", "month"]
    add_beyond: float
    hours: Hours | None = None

    @property
    def sign(self) -> float:
        """That of grid power, for this flow."""
        return 1.0 if self.flow == "import" else -1.0

    @property
    def surcharge(self) -> float:
        """What each kWh beyond adds to the bill."""
        return self.sign * self.add_beyond
