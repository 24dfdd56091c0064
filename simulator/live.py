"""Runs a plant in real time for ever, keeps it in data, and logs what it is told."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from time import monotonic

from .generated import load_factor
from .plant import Plant
from .sources import DataSource, GeneratedSource

_log = logging.getLogger(__name__)

_STEP_S = 0.1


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
        if (task := "; ".join(map(_describe, plants))) != logged:
            logged = task
            state = plant.soc_percent, plant.load_kw, plant.pv_kw, plant.writes
            _log.info("%s (SoC %.1f%%, load %.2f kW, PV %.2f kW, %d writes)", task, *state)

    await run_in_real_time(plants, keep_up)


def _describe(plant: Plant) -> str:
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
