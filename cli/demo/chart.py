"""Price, θ, power and SoC on one time axis, drawn in the terminal."""

from datetime import datetime, time, timedelta
from math import ceil
from zoneinfo import ZoneInfo

import numpy as np
import plotext

from .record import Point

_LABEL_WIDTH = 6
_DAY_LABEL_COLUMNS = 12


def draw(points: list[Point], zone: ZoneInfo, width: int) -> str:
    # A braille character is two dots wide, so this is one mean for each dot.
    groups = np.array_split(np.array(points), min(2 * width, len(points)))
    means = np.array([g.mean(axis=0) for g in groups]).T
    time_s, buy, sell, theta, battery_kw, soc, car_kw, load_kw = means
    prices = [(buy, "red", "import price"), (sell, "blue", "export price"), (theta, "green", "θ •")]
    panels = [
        ("per kWh", 14, prices),
        ("kW, positive when discharging", 9, [(battery_kw, "orange", "battery power")]),
        ("%", 9, [(soc, "cyan", "SoC")]),
    ]
    if car_kw.any() or load_kw.any():
        panels.append(("kW", 9, [(car_kw, "magenta", "car"), (load_kw, "orange", "boiler •")]))
    days = _midnights(points[0].time_s, points[-1].time_s, zone, width)
    drawn = []
    for unit, height, lines in panels:
        plotext.clear_figure()
        plotext.limit_size(False, False)
        plotext.plot_size(width, height)
        plotext.theme("clear")
        for values, colour, name in lines:
            marker = "dot" if name.endswith("•") else "braille"  # told apart without colour too
            plotext.plot(time_s.tolist(), values.tolist(), marker=marker, color=colour)
        low, high = min(line[0].min() for line in lines), max(line[0].max() for line in lines)
        levels = np.linspace(low, max(high, low + 0.01), 3).tolist()
        digits = 2 if high - low < 2 else 1 if high - low < 20 else 0
        plotext.ylim(levels[0], levels[-1])
        plotext.yticks(levels, [f"{level:{_LABEL_WIDTH}.{digits}f}" for level in levels])
        plotext.xlim(points[0].time_s, points[-1].time_s + 1)
        plotext.xticks([day.timestamp() for day in days], [f"{day:%a %d}" for day in days])
        legend = ", ".join(plotext.colorize(name, colour) for _, colour, name in lines)
        drawn.append(f"{legend} ({unit})\n{plotext.build().rstrip()}")
    return "\n".join(drawn)


def _midnights(from_s: float, to_s: float, zone: ZoneInfo, width: int) -> list[datetime]:
    first = datetime.combine(datetime.fromtimestamp(from_s, zone).date(), time(), zone)
    count = ceil((to_s - first.timestamp()) / 86_400)
    every = max(ceil(count * _DAY_LABEL_COLUMNS / (width + _DAY_LABEL_COLUMNS)), 1)
    days = (first + timedelta(day) for day in range(0, count, every))
    return [day for day in days if day.timestamp() >= from_s]
