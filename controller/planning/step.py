"""One step in plain numbers."""

from typing import NamedTuple


class Step(NamedTuple):
    start_s: float
    end_s: float
    import_price: float
    export_price: float
    load_kw: float  # with the inverter's running loss
    pv_kw: float
    peak_kw: float
    min_kwh: float
    curtailed_grid_kw: float  # what curtailing PV aims for, or -inf

    @property
    def hours(self) -> float:
        return (self.end_s - self.start_s) / 3600
