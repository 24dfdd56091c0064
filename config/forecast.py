"""The `forecast` section: where load and solar forecasts come from."""

from .base import Section, SitePath


class ForecastSettings(Section):
    """Forecasts from outside. Without any, load and PV are learnt from the meter."""

    file: SitePath | None = None
    """Site data, read again when it changes."""
    topic: str | None = None
    """An MQTT topic that carries site data as a list of objects."""
    replay: bool = False
    """Shift an old `file` by whole weeks to cover the present."""
