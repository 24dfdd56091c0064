"""A plan as JSON, and as a table."""

from dataclasses import asdict, replace
from datetime import datetime
from itertools import groupby
from math import isnan
from statistics import fmean
from typing import Any
from zoneinfo import ZoneInfo

from rich.console import Console

from ...controller.model.decision import PlannedDevice, PlannedStep

_HEADINGS = "time", "import", "export", "θ", "house", "PV", "battery", "SoC"


def as_json(step: PlannedStep, zone: ZoneInfo) -> dict[str, object]:
    row = asdict(step)
    times = {
        key: datetime.fromtimestamp(row.pop(f"{key}_s"), zone).isoformat(timespec="seconds")
        for key in ("start", "end")
    }
    return times | row | {"devices": {k: _device(v) for k, v in step.devices.items()}}


def _device(part: PlannedDevice) -> dict[str, object]:
    return part._asdict() | {"theta": None if isnan(part.theta) else part.theta}


def spells(steps: tuple[PlannedStep, ...]) -> tuple[PlannedStep, ...]:
    """One step for each run of steps that do the same."""

    def doing(step: PlannedStep) -> object:
        parts = [step.reason, *(each.reason for each in step.devices.values())]
        return step.price_estimated, [reason.partition(":")[0] for reason in parts]

    return tuple(_as_one(list(spell)) for _, spell in groupby(steps, doing))


def _as_one(steps: list[PlannedStep]) -> PlannedStep:
    first, last, spans_s = steps[0], steps[-1], [step.end_s - step.start_s for step in steps]
    keys = "import_price", "export_price", "theta", "load_kw", "pv_kw", "battery_kw", "grid_kw"
    means: dict[str, Any] = {k: fmean([getattr(s, k) for s in steps], spans_s) for k in keys}
    devices = {
        name: part._replace(power_kw=fmean([s.devices[name].power_kw for s in steps], spans_s))
        for name, part in first.devices.items()
    }
    return replace(first, end_s=last.end_s, soc_percent=last.soc_percent, devices=devices, **means)


def print_table(start_percent: float, steps: tuple[PlannedStep, ...], zone: ZoneInfo) -> None:
    console = Console(highlight=False, markup=False)
    names = list(steps[0].devices) if steps else []
    rows = [(*_HEADINGS, *names), *(_cells(step, zone) for step in steps)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    heading, *lines = ("  ".join(map(str.rjust, row, widths)) for row in rows)
    longest = len(heading) + 2 + max((len(step.reason) for step in steps), default=0)
    # A pipe always gets one line a step, for grep.
    is_narrow = console.is_terminal and longest > console.width
    console.print(heading if is_narrow else f"{heading}  why", style="bold", soft_wrap=True)
    said, done = None, dict[str, str]()
    for step, line in zip(steps, lines, strict=True):
        if not is_narrow:
            line += f"  {step.reason}"
        elif step.reason != said:
            console.print(said := step.reason, style="dim")
        colour = "green" if step.battery_kw < -0.01 else "yellow" if step.battery_kw > 0.01 else ""
        console.print(line, style=colour, soft_wrap=True)
        for name, part in step.devices.items():
            if (doing := part.reason.split(":")[0]) != done.get(name):
                done[name] = doing
                console.print(f"  {name}: {part.reason}", style="dim", soft_wrap=True)
    console.print(
        f"\nFrom {start_percent:.0f}% SoC. Powers are in kW, the battery's positive when "
        "discharging; SoC is at the step's end; ~ marks an estimated price."
    )
    if names:
        console.print("A car's or a load's power is what it takes, and is part of the house's.")


def _cells(step: PlannedStep, zone: ZoneInfo) -> tuple[str, ...]:
    mark = "~" if step.price_estimated else ""
    return (
        f"{datetime.fromtimestamp(step.start_s, zone):%a %H:%M}",
        *(f"{mark}{price:.3f}" for price in (step.import_price, step.export_price)),
        f"{step.theta:.3f}",
        *(f"{round(kw, 2) + 0:.2f}" for kw in (step.load_kw, step.pv_kw, step.battery_kw)),
        f"{step.soc_percent:.0f}%",
        *(f"{round(each.power_kw, 2) + 0:.2f}" for each in step.devices.values()),
    )
