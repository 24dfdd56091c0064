"""What the report is told about a backtest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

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
    def saving(self, trace: Any) -> float: ...
    def share(self, trace: Any) -> float | None: ...
    def cycles(self, trace: Any) -> Floats: ...


@dataclass(frozen=True, slots=True, kw_only=True)
class Findings:
    backtest: Backtest
    names: Mapping[str, str]  # what to call each of its traces
    data_name: str
    past_s: float = 0.0  # how much data came before the first row replayed
    sweep: Sequence[Backtest] = ()
