"""The files that seed a site's history."""

from dataclasses import replace

import numpy as np

from ....config.sections.forecast import HistorySettings
from ....config.sources.general import FileSource
from ....controller.model.series import Series
from ...readers import DataFile, read_household, read_series
from ..use import Use


def read_history(settings: HistorySettings, use: Use) -> tuple[Series, Series]:
    """Load and PV. Where no file gives PV, the site has none. Raises InputError."""

    def series(source: FileSource, column: str) -> Series:
        return read_series(source.path, replace(use, columns=(column,)).request_for(source)).series

    pv = series(settings.pv, "pv_kw") if settings.pv else None
    if settings.load:
        load = series(settings.load, "load_kw")
        return load, pv or replace(load, values=load.values * 0)
    assert settings.file
    request = replace(use.request, from_site_file=True)
    home = read_household([DataFile(settings.file)], request, with_prices=False)
    load = home.load_kw
    if pv and home.is_grid_only:
        edges_s = np.union1d(load.start_s, load.end_s)
        pv_kw = np.nan_to_num(pv.mean_over(edges_s))[edges_s.searchsorted(load.start_s)]
        load = replace(load, values=(load.values - home.pv_kw.values + pv_kw).clip(min=0))
    return load, pv or home.pv_kw
