"""What a backtest comes to for someone who has the battery already."""

import numpy as np

from .findings import Backtest
from .markup import duration


def headline(backtest: Backtest, currency: str | None) -> str:
    gain, cycles = round(backtest.gain, 2), round(backtest.extra_cycles, 1)
    money = f"{abs(gain):,.2f} {currency or ''}".strip()
    length = duration(float(np.diff(backtest.data.edges_s) @ backtest.data.known))
    count = f"{abs(cycles):,.{0 if abs(cycles) >= 10 else 1}f}"
    return (
        f"thetawatt {'gains' if gain >= 0 else 'loses'} {money} "
        f"{'over' if gain >= 0 else 'against'} the battery’s own mode in {length}, "
        f"with {count} {'extra' if cycles >= 0 else 'fewer'} cycles"
    )


def remarks(backtest: Backtest) -> str:
    """What the bills leave out, where that could change the verdict."""
    ours, own = (backtest.traces[key].soc_percent[-1] for key in ("thetawatt", "self_consumption"))
    left_kwh = (ours - own) / 100 * backtest.site.battery.capacity_kwh
    worth = abs(left_kwh * float(np.median(backtest.data.import_price)))
    if worth <= max(0.1 * abs(backtest.gain), 0.01):
        return _of_wear(backtest)
    return (
        f"It ends with {abs(left_kwh):.1f} kWh {'more' if left_kwh > 0 else 'less'} stored, "
        f"which no bill counts; replay more days for a fair figure. {_of_wear(backtest)}"
    )


def _of_wear(backtest: Backtest) -> str:
    battery = backtest.site.battery
    extra_kwh = backtest.extra_cycles * battery.capacity_kwh * battery.losses.discharge_efficiency
    if battery.wear_per_kwh:
        left = backtest.gain - extra_kwh * battery.wear_per_kwh
        return f"After wear at {battery.wear_per_kwh:g} per kWh, that comes to {left:z,.2f}."
    if backtest.site.consumers:
        return "The gain includes cars and switchable loads. Wear is not counted."
    if backtest.gain <= 0 or backtest.extra_cycles < 0.05:
        return "Wear is not counted."
    return (
        f"That is {backtest.gain / extra_kwh:.3f} for each extra kWh discharged. Wear is not "
        "counted: set battery.wear_per_kwh to cycle only where it pays."
    )
