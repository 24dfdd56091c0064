"""Says in the log what changed, and why."""

import logging
from math import inf

from ..controller.model.device import Command
from ..controller.model.site import MAIN
from ..controller.model.status import DeviceStatus, FaultKind, Kind, RunningSite, State, Tick

_log = logging.getLogger(__name__)

_RESIZE_EVERY_S = 300.0  # a command that changes only in size is logged this often


def _describe(command: Command | None, kind: Kind = Kind.BATTERY) -> str:
    if kind is not Kind.BATTERY:
        if command is None or not command.is_on:
            return "no command" if command is None else "pause" if kind is Kind.CAR else "off"
        return f"{command.current_a:g} A × {command.phases}" if kind is Kind.CAR else "on"
    if command is None:
        return "self-consumption"
    way = "self-consumption," if command.min_kw < 0 < command.max_kw else "follow the meter"
    text = f"{way} from {command.min_kw:.2f} to {command.max_kw:.2f} kW"
    if command.is_forced:
        verb = "discharge" if command.power_kw > 0 else "charge"
        text = f"{verb} at {abs(command.power_kw):.2f} kW" if command.power_kw else "hold"
    if command.pv_limit_kw is not None:
        text += f", PV capped at {command.pv_limit_kw:.2f} kW"
    return text


class ChangeLog:
    """An `Observer` that writes a line for each command sent, and each fault and recovery."""

    def __init__(self, running: RunningSite) -> None:
        self._name = running.site.name
        self._faults: set[FaultKind] = set()
        self._logged: dict[str, tuple[object, str, float]] = {}  # kind, text and time

    def observe(self, tick: Tick) -> None:
        if tick.faults or self._faults:
            self._log_faults(tick)
        decision = tick.decision
        if decision.solve_reason:
            _log.debug(
                "%s: θ = %.4g, solved in %.0f µs (%s)",
                *(self._name, decision.theta, decision.solve_seconds * 1e6, decision.solve_reason),
            )
        for id_, status in tick.devices.items():
            self._log_command(id_, status, tick)

    def _log_command(self, id_: str, status: DeviceStatus, tick: Tick) -> None:
        last_kind, last_text, logged_s = self._logged.get(id_, (None, "", -inf))
        active, wanted = status.active, status.wanted
        kind = status.state, active and active.kind, wanted and wanted.kind
        if kind == last_kind and abs(tick.time_s - logged_s) < _RESIZE_EVERY_S:
            return
        text = _describe(active, status.kind)
        if wanted and status.state in (State.DRY_RUN, State.FALLBACK) and not active:
            text = f"{status.state.replace('_', ' ')}, not sent: {_describe(wanted, status.kind)}"
        if kind != last_kind or text != last_text:
            name = self._name if id_ == MAIN else f"{self._name}: {id_}"
            _log.info("%s: %s (%s)", name, text, status.reason)
        self._logged[id_] = kind, text, tick.time_s

    def _log_faults(self, tick: Tick) -> None:
        for fault in tick.faults:
            if fault.kind not in self._faults:
                _log.warning("%s: %s", self._name, fault.message)
        kinds = {fault.kind for fault in tick.faults}
        for kind in self._faults - kinds:
            _log.info("%s: fault cleared: %s", self._name, kind.replace("_", " "))
        self._faults = kinds
