"""The `prices` section: where import and export prices come from, and what is added to them."""

from datetime import time
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    create_model,
    model_validator,
)

from ..base import BadKeyError, Section, plain_key
from ..fields import ClockTime, Money, Percent, SitePath, shorthand_for
from ..price_sources import read_source_file, source_names
from ..sources.general import GeneralSources, given
from ..sources.source_settings import OwnSource, ServiceSettings, built_in_model, settings_model
from .periods import CoveringPeriods, Periods

_SOURCES = ("fixed", "time_of_use", *source_names(), "source_file", *GeneralSources.model_fields)
# In euros, pounds or dollars, a fee or fixed price above this was meant in cents.
_MAX_STRONG_CURRENCY = 2
_MOST_SHARE = 2  # a larger `multiply_by` is an exchange rate
_MODELS: dict[str, type["Pricing"]] = {}


class Pricing(GeneralSources):
    """A second source, for the times that the first lacks. Without fees, it takes the first's."""

    fixed: Money | None = None
    """One price at all times."""
    time_of_use: CoveringPeriods | None = None
    """Prices by time of day, weekday and month. The first entry that holds applies."""
    source_file: Annotated[OwnSource, shorthand_for("path")] | None = None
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
        return getattr(self, given(self, (*_SOURCES, "same_source")))  # type: ignore[no-any-return]

    @property
    def has_fees(self) -> bool:
        """Whether the site file says what is added to the source's price."""
        fees = {"multiply_by", "add", "add_by_time", "tax_percent", "add_after_tax"}
        return bool(fees & self.model_fields_set)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _ = self.source
        if 0 < self.tax_percent < 1:
            raise BadKeyError("tax_percent", "is in percent; write 19% as 19")
        return self

    def _currency(self) -> str | None:
        """The source's currency, where the settings tell and no factor may have changed it."""
        known = self.multiply_by == 1 and isinstance(self.source, ServiceSettings)
        return self.source.currency_code() if known else None  # type: ignore[union-attr]

    def _largest_amounts(self) -> dict[str, float]:
        amounts = {
            "fixed": self.fixed or 0,
            "time_of_use": max((p.price for p in self.time_of_use or ()), key=abs, default=0),
            "add": self.add,
            "add_by_time": max((p.price for p in self.add_by_time), key=abs, default=0),
            "add_after_tax": self.add_after_tax,
            "at_least": self.at_least or 0,
        }
        if isinstance(service := self.source, ServiceSettings):
            prices = (key for key, one in service.file.settings.items() if one.kind == "price")
            amounts |= {f"{given(self, _SOURCES)}.{k}": getattr(service, k) or 0 for k in prices}
        return amounts


def with_services(model: type[Pricing], data: dict[str, Any], folder: Path) -> type[Pricing]:
    """The model, with a field for each service that `data` names. Only those files are read."""
    keys = {plain_key(key): value for key, value in data.items()}
    misspelt = keys.keys() - {*_SOURCES, *model.model_fields}
    names = [name for name in source_names() if misspelt or name in keys]
    file = None
    if own := keys.get("source_file"):
        path = own.get("path") if isinstance(own, dict) else own
        if not isinstance(path, str):
            raise BadKeyError("source_file", "needs the file's `path`; add it")
        own = OwnSource.model_validate({"path": path}, context={"folder": folder})
        file = read_source_file(own.path)
    # One class for one choice, so that two readings of a site file are equal.
    if (key := repr((model, names, file))) not in _MODELS:
        fields: dict[str, Any] = {name: (built_in_model(name) | None, None) for name in names}
        if file:
            section = settings_model(file, "Own", path=(SitePath, ...))
            fields["source_file"] = Annotated[section, shorthand_for("path")], None
        _MODELS[key] = create_model(model.__name__, __base__=model, **fields) if fields else model
    return _MODELS[key]


def _as_written(model: type[Pricing]) -> BeforeValidator:
    def read(data: Any, info: ValidationInfo) -> Any:
        if isinstance(data, str) and data[:1].isalpha():
            raise ValueError(
                "must be a price, or a source with its settings, as in {awattar: {area: AT}}"
            )
        if not isinstance(data, dict):
            return {"fixed": data} if isinstance(data, int | float | str) else data
        sources = [key for key in data if plain_key(key) in (*_SOURCES, "same_source")]
        if len(sources) == 1 and plain_key(sources[0]) in source_names():
            data = data | {sources[0]: data[sources[0]] or {}}  # it may need no settings
        folder = (info.context or {}).get("folder", Path())
        return with_services(model, data, folder).model_validate(data, context=info.context)

    return BeforeValidator(read)


class TariffSettings(Pricing):
    """One direction's price per kWh: exactly one source, then what is added to it. Each
    [price service](price-sources.md) is a further key here, as in `nordpool: {area: SE3}`.

    price = (source × multiply_by + add + add_by_time) × (1 + tax) + add_after_tax
    """

    fallback: Annotated[Pricing, _as_written(Pricing)] | None = None

    @model_validator(mode="after")
    def _fallback_fits(self) -> Self:
        if self.fallback is None:
            return self
        first, second = self.source, self.fallback.source
        if not isinstance(second, Section) or not (isinstance(first, Section) or self.same_source):
            cure = "without one, missing prices are estimated"
            raise BadKeyError("fallback", f"is for two services, files or topics; {cure}")
        services = [s.file for s in (first, second) if isinstance(s, ServiceSettings)]
        if len({file.final for file in services}) > 1 and not self.fallback.has_fees:
            raise BadKeyError(
                "fallback",
                f"only one of {services[0].title} and {services[1].title} includes fees and tax; "
                "give the fallback its own, such as `add` and `tax_percent`, or `add: 0`",
            )
        return self


Tariff = Annotated[TariffSettings, _as_written(TariffSettings)]


class PriceSettings(Section):
    """The tariff."""

    published_at: ClockTime = time(13)
    """Local time at which tomorrow's prices appear. Unset, a price service uses its own time."""
    real_time: bool = False
    """A price is known only once its interval begins, and any later one is a forecast."""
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
                list(self._by_side())[-1],
                f"the sources mix {' and '.join(currencies)}; "
                "choose one currency, or convert with multiply_by",
            )
        if currencies in (["EUR"], ["GBP"], ["AUD"], ["CHF"], ["USD"]):
            self.refuse_cents(_MAX_STRONG_CURRENCY, _MAX_STRONG_CURRENCY)
        return self

    @property
    def currency(self) -> str | None:
        """Where a source tells it, and no factor may have changed it."""
        return next(filter(None, (tariff._currency() for tariff in self._by_side().values())), None)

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

    def _by_side(self) -> dict[str, Pricing]:
        sides: dict[str, Pricing] = {}
        for side, tariff in (("import", self.import_), ("export", self.export)):
            if tariff:
                sides[side] = tariff
            if tariff and tariff.fallback:
                sides[f"{side}.fallback"] = tariff.fallback
        return sides
