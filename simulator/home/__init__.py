"""A car at its charger and a load on its relay, behind the meter of a plant."""
