"""The files that seed a site's history."""

from dataclasses import replace

from ...config.errors import InputError
from ...config.forecast import HistorySettings
from ...controller.model.series import Series
from ..readers import read_series, read_site_columns
from .services.general import request_for
from .services.service import Use


def read_history(settings: HistorySettings, use: Use) -> tuple[Series, Series]:
    """Load and PV. Where no file gives PV, the site has none. Raises InputError."""
    columns = {}
    if settings.file:
        columns = read_site_columns(settings.file, use.request)
    for column, source in (("load_kw", settings.load), ("pv_kw", settings.pv)):
        if source:
            request = request_for(source, replace(use, columns=(column,)))
            columns[column] = read_series(source.path, request).series
    if (load := columns.get("load_kw")) is None:
        raise InputError(f"{settings.file}: has no load_kw column to learn from; add it")
    return load, columns.get("pv_kw", Series(load.start_s, load.end_s, load.values * 0))
