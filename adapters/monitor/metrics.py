"""The Prometheus metrics. Each has the label `site`, and a value that is not known is left out."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from itertools import accumulate
from operator import attrgetter
from typing import Any

from ...controller.model.forecast import FeedStatus
from ...controller.model.status import FaultKind, State
from .histogram import BOUNDS_S, Histogram
from .monitor import Monitor
from .savings import Bills
from .snapshot import Action, Snapshot

_PREFIX = "thetawatt_"
_BOUNDS = (*map(repr, BOUNDS_S), "+Inf")

# Name, field of the snapshot, factor to the base unit, help.
_PLAIN = (
    ("theta", "theta", 1, "Value of one more stored kWh."),
    ("import_price", "import_price", 1, "Price of an imported kWh now."),
    ("export_price", "export_price", 1, "Pay for an exported kWh now."),
    ("marginal_price", "marginal_price", 1, "What one more kWh costs this house now."),
    ("price_estimated", "price_estimated", 1, "1 while the present price is an estimate."),
    ("soc_ratio", "soc_percent", 0.01, "State of charge."),
    ("sigma_ratio", "sigma_percent", 0.01, "State of charge that the plan expects now."),
    ("battery_power_watts", "battery_kw", 1000, "Battery power; positive when discharging."),
    ("grid_power_watts", "grid_kw", 1000, "Grid power; positive when importing."),
    ("load_power_watts", "load_kw", 1000, "Power that the house uses."),
    ("pv_power_watts", "pv_kw", 1000, "Solar power."),
    (
        "setpoint_watts",
        "setpoint_kw",
        1000,
        "Battery power commanded; positive to discharge.",
    ),
    ("inverter_up", "inverter_up", 1, "1 while the inverter answers."),
    ("inverter_writes_total", "writes", 1, "Writes of all kinds sent to the inverter."),
    ("inverter_flash_writes_total", "flash_writes", 1, "Writes to flash-backed registers."),
    ("inverter_keep_alives_total", "keep_alives", 1, "Writes that only restart a watchdog."),
    ("flash_writes_today", "flash_writes_today", 1, "Writes counted against today's budget."),
    ("flash_write_budget", "flash_budget", 1, "Daily budget for flash-backed registers."),
    ("theta_reuses_total", "reuses", 1, "Ticks that kept theta without solving."),
    ("ticks_total", "ticks", 1, "Passes of the control loop."),
    ("late_ticks_total", "late_ticks", 1, "Ticks that began over half a tick late."),
)

_BATTERY_MODEL = (
    ("capacity_joules", "capacity_kwh", 3.6e6, "Capacity that is planned with."),
    ("charge_efficiency_ratio", "charge_efficiency", 1, "As planned with."),
    ("discharge_efficiency_ratio", "discharge_efficiency", 1, "As planned with."),
    ("running_loss_watts", "running_loss_kw", 1000, "Draw while running, as planned with."),
    ("standby_watts", "standby_kw", 1000, "Draw at rest, as planned with."),
    ("measured_capacity_joules", "measured_capacity_kwh", 3.6e6, "From power and SoC."),
    ("measured_round_trip_ratio", "measured_round_trip", 1, "From power and SoC."),
)

_JOULES = 3.6e6  # in a kWh
_OF_DEVICES = (
    ("up", "up", 1, "1 while it answers."),
    ("power_watts", "power_kw", 1000, "What a battery gives, or a car or a load takes."),
    ("setpoint_watts", "setpoint_kw", 1000, "What it was told, with the same sign."),
    ("theta", "theta", 1, "Value of one more kWh in it."),
    ("soc_ratio", "soc_percent", 0.01, "Its state of charge."),
    ("done_joules", "done_kwh", _JOULES, "Delivered in a car's session, or a load's day."),
    ("left_joules", "left_kwh", _JOULES, "Still to be delivered."),
    ("short_joules", "short_kwh", _JOULES, "What will not be in by the deadline."),
    ("due_timestamp_seconds", "due_s", 1, "The deadline."),
)

_HISTOGRAMS = (
    ("solve_seconds", "Time to solve for theta."),
    ("decision_seconds", "Time from a reading to its command, any solve included."),
)

_Values = Callable[[Snapshot], Iterable[tuple[str, float | None]]]


@dataclass(frozen=True, slots=True)
class _Labelled:
    name: str
    label: str
    values: _Values
    help: str


def _flags(choices: type[StrEnum], raised: Callable[[Snapshot], Iterable[object]]) -> _Values:
    """A 0 or 1 for every choice, so that a series exists before it first rises."""
    members = list(choices)

    def values(snapshot: Snapshot) -> Iterable[tuple[str, float]]:
        chosen = set(raised(snapshot))
        return [(choice, choice in chosen) for choice in members]

    return values


def _by_period(value: Callable[[Bills], float]) -> _Values:
    return lambda s: ((p, value(getattr(s.savings, p))) for p in ("today", "month", "total"))


def _by_feed(value: Callable[[FeedStatus], float | None]) -> _Values:
    return lambda s: ((feed.name, value(feed)) for feed in s.feeds)


def _by_battery(field: str, factor: float) -> _Values:
    def values(snapshot: Snapshot) -> Iterable[tuple[str, float | None]]:
        pairs = ((each.battery, getattr(each, field)) for each in snapshot.battery_models)
        return ((name, value and value * factor) for name, value in pairs)

    return values


_LABELLED = (
    *(
        _Labelled(name, "device", _by_battery(field, factor), help_text)
        for name, field, factor, help_text in _BATTERY_MODEL
    ),
    _Labelled("state", "state", _flags(State, lambda s: [s.state]), "1 for who is in control."),
    _Labelled(
        "action", "action", _flags(Action, lambda s: [s.action]), "1 for what the battery is told."
    ),
    _Labelled(
        "fault",
        "kind",
        _flags(FaultKind, lambda s: (fault.kind for fault in s.faults)),
        "1 for each present fault.",
    ),
    _Labelled("bill", "period", _by_period(attrgetter("bill")), "Import costs less export pay."),
    _Labelled(
        "savings", "period", _by_period(attrgetter("saved")), "Bill with no battery, less the bill."
    ),
    _Labelled(
        "feed_up", "feed", _by_feed(lambda f: f.error is None), "0 while its latest fetch failed."
    ),
    _Labelled(
        "feed_age_seconds", "feed", _by_feed(attrgetter("age_s")), "Time since its last good fetch."
    ),
)


def exposition(monitors: Mapping[str, Monitor], bad_files: Iterable[str] = ()) -> Iterator[str]:
    """Prometheus' text format, in short pieces so that a caller can pause.

    Its own library takes ten times as long to write it, which hundreds of sites cannot spare.
    """
    monitors, bad_files, snapshots = dict(monitors), set(bad_files), {}
    for site, monitor in monitors.items():
        snapshots[site] = monitor.snapshot()
        yield ""
    yield _family(
        "healthy",
        "1 while the loop ticks and the inverter answers.",
        ((site, s.problem is None) for site, s in snapshots.items()),
    )
    yield _family(
        "site_file_refused",
        "1 for a site file that is not in force, by the file's name. /healthz says why.",
        ((name, name in bad_files) for name in sorted({*monitors, *bad_files})),
    )
    for name, field, factor, help_text in _PLAIN:
        values = ((site, getattr(s, field)) for site, s in snapshots.items())
        yield _family(name, help_text, values, factor=factor)
    for metric in _LABELLED:
        rows = ((site, *pair) for site, s in snapshots.items() for pair in metric.values(s))
        yield _family(metric.name, metric.help, rows, metric.label)
    devices = [(site, device) for site, s in snapshots.items() for device in s.devices]
    for name, field, factor, help_text in _OF_DEVICES if devices else ():
        of_devices = ((site, d.name, d.kind, getattr(d, field)) for site, d in devices)
        yield _family(f"device_{name}", help_text, of_devices, "device", "kind", factor=factor)
    yield _family(
        "solves_total",
        "Solves for theta, by why it could not be reused.",
        ((site, *pair) for site, m in monitors.items() for pair in m.solves.items()),
        "reason",
    )
    for name, help_text in _HISTOGRAMS:
        yield _head(name, help_text, "histogram")
        for site, monitor in monitors.items():
            yield _histogram(name, _escaped(site), getattr(monitor, name))


def _head(name: str, help_text: str, kind: str) -> str:
    return f"# HELP {_PREFIX}{name} {help_text}\n# TYPE {_PREFIX}{name} {kind}\n"


def _family(
    name: str, help_text: str, rows: Iterable[tuple[Any, ...]], *labels: str, factor: float = 1
) -> str:
    """Each row holds a site, its other labels, and a value."""
    pairs = sorted(f'{label}="{{{at}}}"' for at, label in enumerate(("site", *labels), 1))
    line = (_PREFIX + name + "{{" + ",".join(pairs) + "}} {0!r}\n").format
    return _head(name, help_text, "counter" if name.endswith("_total") else "gauge") + "".join(
        line(float(row[-1] * factor), *map(_escaped, row[:-1]))
        for row in rows
        if row[-1] is not None
    )


def _histogram(name: str, site: str, histogram: Histogram) -> str:
    counts = list(accumulate(histogram.counts))
    lines = [
        f'{_PREFIX}{name}_bucket{{le="{bound}",site="{site}"}} {count}.0\n'
        for bound, count in zip(_BOUNDS, counts, strict=True)
    ]
    lines.append(f'{_PREFIX}{name}_count{{site="{site}"}} {counts[-1]}.0\n')
    lines.append(f'{_PREFIX}{name}_sum{{site="{site}"}} {float(histogram.sum_s)!r}\n')
    return "".join(lines)


@lru_cache(maxsize=10_000)
def _escaped(label: str) -> str:
    return label.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
