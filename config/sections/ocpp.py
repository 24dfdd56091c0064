"""The `ocpp` section, and the ways in which a charger can depart from that standard."""

import ipaddress
from typing import Annotated

from pydantic import Field

from ..addresses import ListenAddress, Port
from ..base import Section


class OcppSettings(Section):
    """Where chargers dial in, at `ws://host:port/<station_id>`."""

    host: ListenAddress = "127.0.0.1"
    """The address to listen on. Beyond this machine, each charger needs a `password`."""
    port: Port = 8887
    """The port to listen on."""

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"


class Quirks(Section):
    """How an OCPP charger departs from the standard. Known boxes need none of these."""

    watts: bool = False
    """It takes limits in W, not in A."""
    relative: bool = False
    """It takes only Relative profiles."""
    one_level: bool = False
    """It has only stack level 0."""
    tx_profile: bool = True
    """It obeys a TxProfile. If not, each limit is a TxDefaultProfile."""
    remote_start: bool = False
    """Tell it to start each session. By default that is done once it has waited 30 s."""
    switches_phases: bool = False
    """It can go down to one phase, though it does not say so."""
    change_availability: bool = True
    """It may be sent ChangeAvailability."""
    measurands: tuple[str, ...] = Field(
        (
            "Power.Active.Import",
            "Energy.Active.Import.Register",
            "Current.Import",
            "Current.Offered",
            "SoC",
        ),
        max_length=16,
    )
    """What it is asked to report. An empty list leaves its own choice."""
    sample_s: int = Field(10, ge=1, le=900)
    """How often it is asked to report."""
    steps_a: tuple[Annotated[float, Field(ge=6)], ...] = Field((), max_length=80)
    """The only currents that it gives, if not every whole amp."""
