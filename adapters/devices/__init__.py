"""Batteries, meters and PV inverters, each described by a profile and run by one engine."""

from .engine.sensors import Role
from .engine.transport import Context
from .registry import address_of, capabilities_of, make_inverter, make_sensor, share_a_line

__all__ = [
    "Context",
    "Role",
    "address_of",
    "capabilities_of",
    "make_inverter",
    "make_sensor",
    "share_a_line",
]
