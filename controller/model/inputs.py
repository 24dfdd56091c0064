"""All that one pass of the cycle may know."""

from collections.abc import Mapping
from typing import NamedTuple

from .device import Contact
from .forecast import Feeds
from .site import Site
from .status import Mode

METER, PV, DIMMING = "meter", "pv", "dimming"  # the ids of the sensors beside a site's devices


class Inputs(NamedTuple):
    time_s: float
    monotonic_s: float
    step_s: float  # how long its commands will stand: a tick, or a backtest's row
    site: Site  # with the owner's reserve and target
    contacts: Mapping[str, Contact]  # by the id of each device and sensor
    feeds: Feeds
    mode: Mode = Mode.AUTOMATIC
    mode_left_s: float = 0.0
