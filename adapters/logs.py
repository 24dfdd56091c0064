"""Writes the log without ever holding up a tick."""

import logging
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import QueueHandler

_MAX_QUEUED_LINES = 10_000
_DRAIN_TIMEOUT_S = 2.0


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
