"""What the report is told about a backtest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from ...controller.model.series import Floats, SiteData
from ...controller.model.site import Site

WITH_BATTERY = ("self_consumption", "thetawatt", "foresight")


class Trace(Protocol):
    """One strategy, with a value for each row."""

    @property
    def battery_kw(self) -> Floats: ...
    @property
    def soc_percent(self) -> Floats: ...
    @property
    def grid_kw(self) -> Floats: ...
    @property
    def pv_kw(self) -> Floats: ...
    @property
    def cost(self) -> Floats: ...
    @property
    def bill(self) -> float: ...


class Backtest(Protocol):
    """The methods take one of `traces`, whose keys are `no_battery` and `WITH_BATTERY`."""

    @property
    def site(self) -> Site: ...
    @property
    def data(self) -> SiteData: ...
    @property
    def start_soc_percent(self) -> float: ...
    @property
    def theta(self) -> Floats: ...
    @property
    def traces(self) -> Mapping[str, Trace]: ...
    @property
    def gain(self) -> float: ...
    @property
    def extra_cycles(self) -> float: ...
    def saving(self, trace: Any) -> float: ...
    def share(self, trace: Any) -> float | None: ...
    def cycles(self, trace: Any) -> Floats: ...


_Result_co = TypeVar("_Result_co", bound=Backtest, covariant=True)


@dataclass(frozen=True, kw_only=True)
class Findings(Generic[_Result_co]):
    backtest: _Result_co
    names: Mapping[str, str]  # what to call each of its traces
    data_name: str
    currency: str | None = None
    past_s: float = 0.0  # how much data came before the first row replayed
    notes: Sequence[str] = ()  # what was assumed
    sweep: Sequence[_Result_co] = ()
    compared: Mapping[str, _Result_co] = field(default_factory=dict)  # by site file, its own first
