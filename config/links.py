"""How a charger, a relay and the dimming signal are reached."""

from .base import Section


class ChargerSettings(Section):
    """A car's charger."""

    profile: str
    """Its kind."""


class SwitchSettings(Section):
    """A load's relay."""

    profile: str
    """Its kind."""


class SignalSettings(Section):
    """Where the signal is read."""

    topic: str
    """Its MQTT topic."""
