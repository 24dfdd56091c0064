"""From readings to one trusted measurement, and whether each device does as it is told."""
