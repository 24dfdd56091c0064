"""One step in plain numbers."""

from collections.abc import Sequence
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
    bands: Sequence[Sequence[float]] = ()  # (from_kw, to_kw, added): grid powers with another price
    owed_kw: float = 0.0  # what would even out the netting interval's balance

    @property
    def hours(self) -> float:
        return (self.end_s - self.start_s) / 3600

    @property
    def netted_kw(self) -> float:
        """The battery power that leaves nothing to buy or sell."""
        return self.load_kw - self.pv_kw + self.owed_kw

    @property
    def marginal_prices(self) -> tuple[float, float]:
        """Of the first kWh bought and of the first sold, under the bill's rules."""
        buy, sell = self.import_price, self.export_price
        if self.owed_kw:
            buy = sell = sell if self.owed_kw > 0 else buy
        for from_kw, to_kw, added in self.bands:
            buy += added * (from_kw <= -self.owed_kw < to_kw)
            sell += added * (from_kw < -self.owed_kw <= to_kw)
        return buy, sell
