"""What a site wants of a source, and so how its documents are read."""

from dataclasses import dataclass, replace
from datetime import time
from zoneinfo import ZoneInfo

from ...config.sources.general import Layout
from ..readers.request import KINDS, Request


@dataclass(frozen=True, slots=True)
class Use:
    place: str  # in the site file
    columns: tuple[str, ...]
    zone: ZoneInfo
    site_kw: float
    published_at: time | None = None  # only where the site file sets it
    multiply_by: float = 1.0

    @property
    def request(self) -> Request:
        return Request(
            KINDS[self.columns[0]],
            timezone=self.zone,
            allow_gaps=True,
            site_kw=self.site_kw,
            multiply_by=self.multiply_by,
        )

    def request_for(self, layout: Layout) -> Request:
        """For a document that the site file describes."""
        return replace(
            self.request,
            select=layout.select,
            unit=layout.unit,
            mapping=layout.mapping,
            from_site_file=True,
        )
