"""Inverters and meters on Modbus: SunSpec, and vendors' register maps from YAML profiles."""

from .registry import address_of, make_inverter, make_meter, share_a_line

__all__ = ["address_of", "make_inverter", "make_meter", "share_a_line"]
