"""Finds the time zone that a user means."""

import difflib
from zoneinfo import ZoneInfo, available_timezones


def known_timezone(name: str) -> str:
    """The zone's IANA name, in its proper letter case. Raises ValueError."""
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in available_timezones()}
    if name.lower() in zones:
        return zones[name.lower()]
    close = [key for key in zones if key.endswith(f"/{name.lower()}")]
    close += difflib.get_close_matches(name.lower(), zones, n=1)
    hint = f"did you mean {zones[close[0]]}?" if close else "use a name such as Europe/Berlin"
    raise ValueError(f"{name} is not a time zone; {hint}")
