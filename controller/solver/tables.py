"""The one form that every kind of problem takes inside the kernels.

A step's cost is written against its *move*, the change in stored energy, as a row of segments in
order of rising move. A segment's slope is then the cost of storing one more unit: the θ above
which the segment is worth taking. The terminal cost is one more step, which empties the store.
"""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, cast, final

import numba
import numpy as np
from numpy.typing import NDArray

Floats = Annotated[NDArray[np.float64], numba.float64[::1]]
Rows = Annotated[NDArray[np.float64], numba.float64[:, :]]
# An array of one of the record types here. Fields are attributes, which mypy cannot follow.
Records = Any
# Numba compiles a kernel again for each literal that is passed to it. This is not a literal.
ZERO = cast(int, np.int64(0))
# An unsigned index spares the check for a negative one. Adding a plain 1 would make it signed.
Index = cast(type[int], np.uint64)
ONE = Index(1)


def record(*fields: str, **others: str) -> np.dtype[Any]:
    """A record type of floats, and of other types where named."""
    layout = [(name, "f8") for name in fields] + list(others.items())
    return np.dtype((np.record, layout))


SEGMENT = record(
    "knot",  # the move at which the segment starts
    "threshold",  # the slope, raised where it falls so that thresholds are always in order
    "previous",  # the θ from which all earlier segments are taken in full
    "slope_in",  # at the segment's start
    "slope_out",  # at its end: higher where the cost is quadratic
)

FEW_SEGMENTS = 12

STEP = record(
    "low",  # limits on the closing energy, moved to where they can be reached
    "high",
    "slack",  # energies closer than this differ only by rounding
    "charge_limit",
    "discharge_limit",
    "charge_efficiency",
    "discharge_efficiency",
    "base_cost",  # the cost of the lowest move
    "lowest",  # the extreme slopes of this step and all before it
    "highest",
    first="i4",  # the step's segments are first to last - 1
    last="i4",  # an end mark, with the highest move and an infinite threshold
    convex="i4",
    simple="i4",  # few segments, all straight, and a slack to absorb the rounding of their widths
)

Segments = Annotated[Records, numba.from_dtype(SEGMENT)[::1]]
Steps = Annotated[Records, numba.from_dtype(STEP)[::1]]


@final
@dataclass(slots=True)
class Tables:
    """A problem as the kernels read it."""

    steps: Steps
    segments: Segments
    initial: float
    relaxed: bool
    convex: bool
    linear: bool  # no segment is curved
    breadth: float  # about how many segments lie between empty and full


class Curves(NamedTuple):
    """One cost a row, against power p: `constant` at p = 0, and the slope `slopes + bend × p`."""

    edges: Rows  # [T][J + 1]
    slopes: Rows  # [T][J]
    bend: Floats  # [T], or one value for all
    constant: float  # summed over the rows


class Limits(NamedTuple):
    """The store. Each array holds one value a step, or one for all."""

    initial: float
    low: Floats
    high: Floats
    charge_limit: Floats
    discharge_limit: Floats
    charge_efficiency: float
    discharge_efficiency: float
    at_least: float
