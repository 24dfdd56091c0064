"""SunSpec: devices that describe their own registers."""
