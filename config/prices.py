"""The `prices` section: where import and export prices come from."""

from datetime import time

from .base import ClockTime, Section


class PriceSettings(Section):
    """The tariff."""

    published_at: ClockTime = time(13)
    """Local time at which tomorrow's prices appear."""
