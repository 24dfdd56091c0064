"""Inverters that speak Modbus, written from their register maps and not from our adapters."""
