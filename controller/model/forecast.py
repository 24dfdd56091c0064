"""What the feeds know, and the view of the future that the planner works from."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .series import Floats, Series


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class FeedData:
    """All that is published so far, with up to two weeks of the past. Any part may be empty.

    Prices are final, with fees and tax. A new object means that something has changed.
    """

    import_price: Series = field(default_factory=Series.empty)
    export_price: Series = field(default_factory=Series.empty)
    load_kw: Series = field(default_factory=Series.empty)
    pv_kw: Series = field(default_factory=Series.empty)
    import_price_forecast: Series = field(default_factory=Series.empty)  # never firm
    export_price_forecast: Series = field(default_factory=Series.empty)


@dataclass(frozen=True, slots=True, kw_only=True)
class FeedStatus:
    name: str  # its place in the site file, such as "prices.import"
    age_s: float | None  # since the last good fetch; None before the first
    covers_until_s: float | None
    error: str | None = None  # cause and cure of the latest failure; never holds a secret


class Feeds(Protocol):
    """The site's sources. Both calls return at once: fetching runs beside the loop."""

    def data(self) -> FeedData: ...

    def status(self) -> tuple[FeedStatus, ...]: ...


class NoFeeds:
    def data(self) -> FeedData:
        return FeedData()

    def status(self) -> tuple[FeedStatus, ...]:
        return ()


def feed_errors(feeds: Feeds) -> str:
    """Each failing source with its cause and cure; empty when none fails."""
    return "; ".join(f"{feed.name}: {feed.error}" for feed in feeds.status() if feed.error)


class Bursts(NamedTuple):
    """The mean power drawn within a step for each mean surplus, and a burst's usual energy."""

    surplus_kw: Floats
    drawn_kw: Floats
    size_kwh: float


class PriceChain(NamedTuple):
    """How real-time prices move from state to state, by the hour of the UTC day."""

    interval_s: float  # the market's
    moves: Floats  # [intervals - 1, hour, state, state that many intervals later]
    misses: Floats  # [intervals - 1, hour, state, import or export]: the mean over that many


class PriceStates(NamedTuple):
    """In each state, a step costs its forecast price + `shift` + `scale` × the state's miss."""

    chain: PriceChain
    shift: Floats  # [import or export, step]
    scale: Floats
    present: int
    edition: int  # changes with the outlook, but not with the present price


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Forecast:
    """Finite values for each step from the one in progress to the horizon.

    `edges_s[0]` is the start of the current step, so it lies at or before the present. The same
    object is handed out until the step ends or an input changes.
    """

    edges_s: Floats
    import_price: Floats
    export_price: Floats
    load_kw: Floats
    pv_kw: Floats
    estimated: NDArray[np.bool_]  # the step's price is not published yet
    # Ways that each step may turn out, as [scenario, step]; None without history.
    load_scenarios_kw: Floats | None = None
    pv_scenarios_kw: Floats | None = None
    scenario_weights: Floats | None = None  # they sum to 1; None means equally likely
    price_states: PriceStates | None = None  # of real-time prices, once they have a history
    published: FeedData = field(default_factory=FeedData)  # for the prices of past days
    bursts: Bursts | None = None

    def __len__(self) -> int:
        return len(self.edges_s) - 1
