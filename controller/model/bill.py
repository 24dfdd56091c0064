"""The rules of a bill that have a memory: what a kWh costs depends on the kWh before it."""

from collections.abc import Iterable
from dataclasses import dataclass
from heapq import nlargest
from itertools import accumulate, pairwise
from typing import Literal, Protocol

_ROUNDING_KW = 1e-6
_TIER_RISE_KW = 1.0  # a step up in tier is planned as a slope over this much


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

    @property
    def steepest_per_kw(self) -> float:
        """What a plan should fear of each kW above its level."""
        rises = (high[1] - low[1] for low, high in pairwise(self.tiers))
        return max(rises, default=0.0) / _TIER_RISE_KW + self.price_per_kw

    def paid_kw(self, peaks_kw: list[float]) -> float:
        """The level up to which no day can raise the fee."""
        return max(nlargest(self.daily_peaks, peaks_kw + [0.0] * self.daily_peaks)[-1], 0.0)

    def levels_kw(self, peaks_kw: list[float], means_kw: Iterable[float]) -> list[float]:
        """For each mean that is still in reach, the most that all further days may come to."""
        count = self.daily_peaks
        sums_kw = [0.0, *accumulate(nlargest(count, peaks_kw))]
        return [
            min(
                (count * mean_kw - sum_kw) / (count - n) for n, sum_kw in enumerate(sums_kw[:count])
            )
            for mean_kw in means_kw
            if sums_kw[-1] <= count * (mean_kw + _ROUNDING_KW)
        ]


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
