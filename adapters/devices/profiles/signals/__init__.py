"""Profiles of lone values: the dimming signal, and the SoC of a car."""
