"""Runs a plant in real time for ever, keeps it in data, and logs what it is told."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from math import inf
from pathlib import Path
from time import monotonic
from zoneinfo import ZoneInfo

from ..controller.model.series import SiteData
from .generated import generate_site_data, load_factor
from .plant import Plant

_log = logging.getLogger(__name__)

_STEP_S = 0.1
_DAY_S = 86_400
_REACH_S = 14 * _DAY_S

DataSource = Callable[[float], SiteData]
"""The data for a time. A new object means new data."""


class GeneratedSource:
    """Two weeks either side of the present, renewed daily, and optionally kept in a CSV file."""

    def __init__(self, timezone: ZoneInfo, path: Path | None = None) -> None:
        self._timezone = timezone
        self._path = path
        self._day: float | None = None

    def __call__(self, now_s: float) -> SiteData:
        if (day := now_s // _DAY_S) != self._day:
            self._day = day
            self._data = generate_site_data(day * _DAY_S - _REACH_S, 2 * _REACH_S, self._timezone)
            if self._path:
                _write_csv(self._path, self._data, self._timezone)
        return self._data


class ShiftedSource:
    """Recorded data, moved by whatever `shift_s(first_s, last_s, now_s)` says."""

    def __init__(self, data: SiteData, shift_s: Callable[[float, float, float], float]) -> None:
        self._recorded = self._data = data
        self._span_s = float(data.edges_s[0]), float(data.edges_s[-1])
        self._shift_s = shift_s
        self._shifted_by_s = 0.0

    def __call__(self, now_s: float) -> SiteData:
        if (by_s := self._shift_s(*self._span_s, now_s)) != self._shifted_by_s:
            self._shifted_by_s = by_s
            self._data = replace(self._recorded, edges_s=self._recorded.edges_s + by_s)
        return self._data


async def run_in_real_time(
    plants: Sequence[Plant], after_step: Callable[[], None] = lambda: None
) -> None:
    """Keep plants in step with the passing of real time, until cancelled."""
    last_s = monotonic()
    while True:
        await asyncio.sleep(_STEP_S)
        now_s = monotonic()
        for plant in plants:
            plant.advance(now_s - last_s)
        last_s = now_s
        after_step()


def share_meter(house: Plant, other: Plant) -> None:
    """Make `other` a bare battery behind the meter of `house`. Each sees the rest a step late."""
    nothing = 0 * other.data.load_kw
    other.play(replace(other.data, load_kw=nothing, pv_kw=nothing))

    def exchange(_: float) -> None:
        name = f"battery {id(other)}"
        other.drawn_kw["rest"] = house.grid_kw - house.drawn_kw.get(name, 0.0)
        house.drawn_kw[name] = (
            other.site.battery.losses.drawn_kw(other.battery_kw) - other.battery_kw
        )

    house.on_step.append(exchange)


async def play(plants: Sequence[Plant], source: DataSource) -> None:
    """Run a house's plant, and those that share its meter, until cancelled."""
    plant, logged = plants[0], ""

    def keep_up() -> None:
        nonlocal logged
        if (data := source(plant.time_s)) is not plant.data:
            plant.play(data)
        if isinstance(source, GeneratedSource):
            plant.load_factor = load_factor(plant.time_s)
        if (task := "; ".join(map(describe, plants))) != logged:
            logged = task
            state = plant.soc_percent, plant.load_kw, plant.pv_kw, plant.writes
            _log.info("%s (SoC %.1f%%, load %.2f kW, PV %.2f kW, %d writes)", task, *state)

    await run_in_real_time(plants, keep_up)


def describe(plant: Plant) -> str:
    """What a plant has been told to do."""
    order = plant.order
    if order is None:
        task = "In its own self-consumption mode"
    elif order.min_kw != order.max_kw:
        task = f"Told to follow the meter from {order.min_kw:z.2f} to {order.max_kw:z.2f} kW"
    elif order.min_kw:
        task = (
            f"Told to {'discharge' if order.min_kw > 0 else 'charge'} at {abs(order.min_kw):.2f} kW"
        )
    else:
        task = "Told to hold"
    if order and order.max_kw < 0 and not order.grid_charging:
        task += ", from PV only"
    if (cap_kw := min(plant.pv_limit_kw, plant.ac_limit_kw)) < inf:
        task += f", with output capped at {cap_kw:.2f} kW"
    return task


def _write_csv(path: Path, data: SiteData, timezone: ZoneInfo) -> None:
    """A reader sees the old file or the new one, never part of either."""
    columns = data.import_price, data.export_price, data.load_kw, data.pv_kw
    lines = ["time,import_price,export_price,load_kw,pv_kw"]
    for time_s, *values in zip(data.edges_s[:-1], *columns, strict=True):
        stamp = datetime.fromtimestamp(time_s, timezone).isoformat()
        lines.append("{},{:z.5f},{:z.5f},{:.3f},{:.3f}".format(stamp, *values))
    draft = path.with_name(f".{path.name}.part")
    draft.write_text("\n".join(lines) + "\n", encoding="utf-8")
    draft.replace(path)
