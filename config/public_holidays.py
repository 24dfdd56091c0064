"""Public holidays. The library is imported only by a site that names its country."""

import re
from datetime import date
from functools import lru_cache


def known_region(name: str) -> str:
    """A country and perhaps a region of it, as in DE-BW. Raises ValueError."""
    import holidays

    country, *region = re.split(r"[-_/\s]+", name.strip().upper(), maxsplit=1)
    try:
        calendar = holidays.country_holidays(country)
    except (NotImplementedError, TypeError):
        raise ValueError(f"{name} is not a country's code; use one such as DE or DE-BW") from None
    regions = {each.upper(): each for each in calendar.subdivisions}
    if region and region[0] not in regions:
        cure = f"use one of {', '.join(regions.values())}" if regions else f"write {country} alone"
        raise ValueError(f"{country} has no region {region[0]}; {cure}")
    return "-".join([country, *(regions[each] for each in region)])


@lru_cache(maxsize=64)
def holidays_in(region: str, year: int) -> frozenset[date]:
    import holidays

    country, _, part = region.partition("-")
    return frozenset(holidays.country_holidays(country, part or None, years=year))
