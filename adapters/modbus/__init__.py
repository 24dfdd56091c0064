"""Inverters and meters on Modbus: SunSpec, and vendors' register maps from YAML profiles."""

from .factory import make_inverter, make_meter

__all__ = ["make_inverter", "make_meter"]
