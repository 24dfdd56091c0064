"""The `prices` section: where import and export prices come from, and what is added to them."""

from datetime import time
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import BadKeyError, ClockTime, Percent, Section
from .periods import CoveringPeriods, Money, Periods
from .price_services import (
    AmberSource,
    AwattarSource,
    EnergiDataSource,
    EnergyChartsSource,
    EntsoeSource,
    NordPoolSource,
    OctopusSource,
    TibberSource,
)
from .sources import GeneralSources, given

_SOURCES = (
    *("fixed", "time_of_use", "entsoe", "nordpool", "energy_charts", "awattar", "tibber"),
    *("octopus", "amber", "energi_data_service", *GeneralSources.model_fields, "same_source"),
)
# In euros, pounds or dollars, a fee or fixed price above this was meant in cents.
_MAX_STRONG_CURRENCY = 2
_MOST_SHARE = 2  # a larger `multiply_by` is an exchange rate


class TariffSettings(GeneralSources):
    """One direction's price per kWh: exactly one source, then what is added to it.

    price = (source × multiply_by + add + add_by_time) × (1 + tax) + add_after_tax
    """

    fixed: Money | None = None
    """One price at all times."""
    time_of_use: CoveringPeriods | None = None
    """Prices by time of day, weekday and month. The first entry that holds applies."""
    entsoe: EntsoeSource | None = None
    nordpool: NordPoolSource | None = None
    energy_charts: EnergyChartsSource | None = None
    awattar: AwattarSource | None = None
    tibber: TibberSource | None = None
    octopus: OctopusSource | None = None
    amber: AmberSource | None = None
    energi_data_service: EnergiDataSource | None = None
    same_source: bool = False
    """For export: use import's source, without import's fees and tax."""

    hourly: bool = False
    """Take each hour's mean of the source's prices, for a contract that is billed by the hour."""
    multiply_by: float = Field(1, ge=-1e5, le=1e5)
    """A factor on the source's price, such as an exchange rate or a supplier's share."""
    add: Money = 0
    """Added per kWh before tax. A fee that is taken off what export earns is negative."""
    add_by_time: Periods = ()
    """Added per kWh before tax at certain times, such as a time-of-use network charge."""
    tax_percent: Percent = 0
    """VAT or sales tax."""
    add_after_tax: Money = 0
    """Added per kWh after tax, for fees that are quoted with tax."""
    at_least: Money | None = None
    """A floor under the final price, such as 0 where export never costs money."""

    @property
    def source(self) -> float | Periods | Section | bool:
        """The settings of the source that was chosen."""
        return getattr(self, given(self, _SOURCES))  # type: ignore[no-any-return]

    @property
    def has_fees(self) -> bool:
        """Whether anything is added to the source's price."""
        added = self.add, self.add_by_time, self.tax_percent, self.add_after_tax
        return any(added) or self.multiply_by != 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given(self, _SOURCES)
        if 0 < self.tax_percent < 1:
            raise BadKeyError("tax_percent", "is in percent; write 19% as 19")
        return self

    def _currency(self) -> str | None:
        """The source's currency, where the settings tell and no factor may have changed it."""
        if self.multiply_by != 1:
            return None
        if chosen := self.nordpool or self.energi_data_service:
            return chosen.currency
        if self.entsoe or self.energy_charts or self.awattar:
            return "EUR"
        return "GBP" if self.octopus else "AUD" if self.amber else None

    def _largest_amounts(self) -> dict[str, float]:
        return {
            "fixed": self.fixed or 0,
            "time_of_use": max((p.price for p in self.time_of_use or ()), key=abs, default=0),
            "add": self.add,
            "add_by_time": max((p.price for p in self.add_by_time), key=abs, default=0),
            "add_after_tax": self.add_after_tax,
            "at_least": self.at_least or 0,
        }


def _number_is_fixed(data: Any) -> Any:
    if isinstance(data, str) and data[:1].isalpha():
        raise ValueError(
            "must be a price, or a source with its settings, as in {awattar: {area: AT}}"
        )
    return {"fixed": data} if isinstance(data, int | float | str) else data


Tariff = Annotated[TariffSettings, BeforeValidator(_number_is_fixed)]


class PriceSettings(Section):
    """The tariff."""

    published_at: ClockTime = time(13)
    """Local time at which tomorrow's prices appear. Unset, a price service uses its own time."""
    import_: Tariff | None = Field(None, alias="import")
    """What a kWh from the grid costs. A plain number is a fixed price."""
    export: Tariff | None = None
    """What a kWh into the grid earns. A plain number is a fixed price."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.import_ and self.import_.same_source:
            raise BadKeyError("import.same_source", "is for export; name import's source here")
        if self.export and self.export.same_source and not self.import_:
            raise BadKeyError("export.same_source", "needs prices.import; add it")
        currencies = sorted(filter(None, {t._currency() for t in self._by_side().values()}))
        if len(currencies) > 1:
            raise BadKeyError(
                "export",
                f"import and export mix {' and '.join(currencies)}; "
                "choose one currency, or convert with multiply_by",
            )
        if currencies in (["EUR"], ["GBP"], ["AUD"]):
            self.refuse_cents(_MAX_STRONG_CURRENCY, _MAX_STRONG_CURRENCY)
        return self

    def refuse_cents(self, most: float, most_at_times: float) -> None:
        """Raises BadKeyError for a larger amount, unless a factor may change the currency."""
        tariffs = self._by_side()
        if any(tariff.multiply_by > _MOST_SHARE for tariff in tariffs.values()):
            return
        for side, tariff in tariffs.items():
            for key, amount in tariff._largest_amounts().items():
                if abs(amount) > (most_at_times if key == "time_of_use" else most):
                    raise BadKeyError(
                        f"{side}.{key}",
                        f"{amount:g} per kWh looks like cents; write {amount / 100:g}",
                    )

    def _by_side(self) -> dict[str, TariffSettings]:
        return {k: t for k, t in (("import", self.import_), ("export", self.export)) if t}
