"""The rules of the bill in the `grid` section: the demand charge and quotas."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from ..base import BadKeyError, Section
from ..fields import Money
from .times import Times


class TierSettings(Section):
    """One step of a tiered demand charge."""

    up_to_kw: float | None = Field(None, gt=0, le=1e7)
    """The highest peak that it covers. The last tier has none."""
    fee: float = Field(ge=0, le=1e9)
    """The whole fee for a month in this tier."""


class DemandChargeSettings(Times):
    """A monthly fee on the highest mean import, at all times or within a window."""

    price_per_kw: float | None = Field(None, ge=0, le=1e6)
    """The fee for each kW of the month's peak."""
    interval_minutes: Literal[15, 30, 60] = 15
    """The length of the mean."""
    free_kw: float = Field(0, ge=0, le=1e7)
    """A peak up to which nothing more is due."""
    daily_peaks: int = Field(1, ge=1, le=31)
    """The month's peak is the mean of this many days' highest peaks."""
    tiers: tuple[TierSettings, ...] = Field((), max_length=30)
    """Fees by the month's peak, from the lowest up, in place of `price_per_kw`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.price_per_kw is None) == (not self.tiers):
            raise BadKeyError("price_per_kw", "give either price_per_kw or tiers")
        if self.tiers and self.free_kw:
            raise BadKeyError("free_kw", "is for price_per_kw; add a first tier with fee: 0")
        bounds_kw = [tier.up_to_kw for tier in self.tiers]
        if self.tiers and (bounds_kw[-1] is not None or None in bounds_kw[:-1]):
            raise BadKeyError("tiers", "give each an up_to_kw, and the last only a fee")
        for low, high in pairwise(self.tiers):
            if high.fee < low.fee or (high.up_to_kw and high.up_to_kw <= (low.up_to_kw or 0)):
                raise BadKeyError(
                    "tiers", "must rise in up_to_kw and in fee; list the lowest first"
                )
        if self.start.minute % self.interval_minutes or self.end.minute % self.interval_minutes:
            raise BadKeyError(
                "interval_minutes", "must fit `from` and `to`; move them to the edges of intervals"
            )
        return self


class QuotaSettings(Times):
    """An amount of energy beyond which the price changes, at all times or within a window."""

    flow: Literal["import", "export"]
    """What is counted."""
    kwh: float = Field(ge=0, le=1e9)
    """The amount that gets the tariff's own price."""
    per: Literal["day", "month"]
    """When the count starts again, by the local calendar."""
    add_beyond: Money
    """Added to that flow's price, per kWh beyond and with tax. A bonus that ends is negative."""
