"""Devices on Modbus, over TCP or a serial line."""
