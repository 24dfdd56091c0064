"""The backtest's files and its JSON."""

import csv
import os
from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from math import isnan
from pathlib import Path
from typing import Any

from ...adapters.report.findings import Findings
from ...config.errors import InputError
from ...simulator.backtest.result import Backtest
from .rows import Gaps
from .span import local_days


def checked_output(path: Path, option: str, others: Iterable[Path | None]) -> None:
    """Refuse, before the long run, a file that cannot be written or that holds something else."""
    for other in filter(None, others):
        both_exist = path.exists() and other.exists()
        if path.samefile(other) if both_exist else path.resolve() == other.resolve():
            raise InputError(f"{option} {path} would overwrite {other}; choose another name")
    if path.is_dir():
        raise InputError(f"{option} {path} is a folder; name a file in it")
    if not path.parent.is_dir():
        raise InputError(f"{option} {path}: there is no folder {path.parent}; create it first")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{option} {path} may not be written; choose another place")


def write_trace(path: Path, result: Backtest) -> None:
    trace, zone = result.thetawatt, result.site.timezone
    whole = result.data.edges_s[:-1], trace.battery_kw, trace.soc_percent, result.theta
    columns = (column[result.data.known] for column in (*whole, *trace.devices_kw.values()))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        named = (f"{name}_kw" for name in trace.devices_kw)
        writer.writerow(["time", "battery_kw", "soc_percent", "theta", *named])
        for time_s, *values in zip(*(column.tolist() for column in columns), strict=True):
            # Adding zero turns -0 into 0.
            cells = ("" if isnan(value) else round(value, 9) + 0.0 for value in values)
            writer.writerow([datetime.fromtimestamp(time_s, zone).isoformat(), *cells])


def as_json(findings: Findings[Backtest], gaps: Gaps) -> dict[str, Any]:
    result = findings.backtest
    first_day, last_day = local_days(result.data, result.site.timezone)
    rows = len(result.data) - len(result.data.skipped)
    summary = {"from": str(first_day), "to": str(last_day), "rows": rows, **_outcome(result)}
    summary |= {"currency": findings.currency, "gaps": asdict(gaps), "notes": list(findings.notes)}
    if findings.sweep:
        summary["sweep"] = [
            {"capacity_kwh": size.site.battery.capacity_kwh} | _outcome(size)
            for size in findings.sweep
        ]
    if findings.compared:
        summary["compare"] = [
            {"site_file": name} | _outcome(other) for name, other in findings.compared.items()
        ]
    return summary


def _outcome(result: Backtest) -> dict[str, Any]:
    traces = result.traces.items()
    return {
        "cost": {name: trace.bill for name, trace in traces},
        "cycles": {name: float(result.cycles(trace).sum()) for name, trace in traces},
        "gain": result.gain,
        "extra_cycles": result.extra_cycles,
        "share_of_foresight": result.share(result.thetawatt),
    }
