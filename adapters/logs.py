"""Logs that say what changed and why, and that never hold up a tick."""

import logging
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler
from math import inf

from ..controller.model.device import Command
from ..controller.model.status import FaultKind, RunningSite, State, Tick

_log = logging.getLogger(__name__)

_MAX_QUEUED_LINES = 10_000
_DRAIN_TIMEOUT_S = 2.0
_RESIZE_EVERY_S = 300.0  # a command that changes only in size is logged this often


class _DroppingHandler(QueueHandler):
    def enqueue(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            super().enqueue(record)


@contextmanager
def logging_to_stderr(level: int) -> Iterator[None]:
    """A thread does the writing, since a full pipe or a stalled journal would block the loop."""
    lines: queue.Queue[logging.LogRecord | None] = queue.Queue(_MAX_QUEUED_LINES)
    handler = _DroppingHandler(lines)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%F %T"))

    def write_lines() -> None:
        while (record := lines.get()) is not None:
            with suppress(OSError, ValueError):
                print(record.getMessage(), file=sys.stderr, flush=True)

    writer = threading.Thread(target=write_lines, name="log", daemon=True)
    writer.start()
    # Libraries stay at warnings even when verbose: their debug lines may hold a token.
    logging.getLogger("thetawatt").setLevel(level)
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        with suppress(queue.Full):
            lines.put_nowait(None)
        writer.join(_DRAIN_TIMEOUT_S)


def describe(command: Command | None) -> str:
    if command is None:
        return "the inverter's own mode"
    text = f"follow the meter from {command.min_kw:.2f} to {command.max_kw:.2f} kW"
    if command.is_forced:
        verb = "discharge" if command.power_kw > 0 else "charge"
        text = f"{verb} at {abs(command.power_kw):.2f} kW" if command.power_kw else "hold"
    if command.pv_limit_kw is not None:
        text += f", PV capped at {command.pv_limit_kw:.2f} kW"
    return text


class ChangeLog:
    """An `Observer` that writes a line for each new command, fault and recovery."""

    def __init__(self, running: RunningSite) -> None:
        self._name = running.site.name
        self._faults: set[FaultKind] = set()
        self._kind: object = None
        self._text = ""
        self._logged_s = -inf

    def observe(self, tick: Tick) -> None:
        if tick.faults or self._faults:
            self._log_faults(tick)
        decision = tick.decision
        if decision.solve_reason:
            _log.debug(
                "%s: θ = %.4g, solved in %.0f µs (%s)",
                *(self._name, decision.theta, decision.solve_seconds * 1e6, decision.solve_reason),
            )
        kind = tick.state, decision.command and decision.command.kind
        if kind == self._kind and abs(tick.time_s - self._logged_s) < _RESIZE_EVERY_S:
            return
        text = describe(decision.command)
        if kind != self._kind or text != self._text:
            not_sent = decision.command and tick.state in (State.DRY_RUN, State.FALLBACK)
            prefix = f"{tick.state.replace('_', ' ')}, not sent: " if not_sent else ""
            _log.info("%s: %s%s (%s)", self._name, prefix, text, decision.reason)
        self._kind, self._text, self._logged_s = kind, text, tick.time_s

    def _log_faults(self, tick: Tick) -> None:
        for fault in tick.faults:
            if fault.kind not in self._faults:
                _log.warning("%s: %s", self._name, fault.message)
        kinds = {fault.kind for fault in tick.faults}
        for kind in self._faults - kinds:
            _log.info("%s: fault cleared: %s", self._name, kind.replace("_", " "))
        self._faults = kinds
