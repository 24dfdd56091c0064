"""`thetawatt run`: the daemon."""

import asyncio
import gc
import logging
import os
import resource
import signal
import sys
from contextlib import suppress
from pathlib import Path

import click

_OPEN_FILES = 8192  # a site needs about five, and many systems allow only 1,024
# While a thread reads a file or plans, the loop waits this long after each of its socket calls.
_THREAD_TURN_S = 2e-4


@click.command("run")
@click.argument(
    "site_files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="SITE.yaml..."
)
@click.option("--dry-run", is_flag=True, help="Decide and publish, but never write to a device.")
@click.option("--verbose", is_flag=True, help="Also log every solve.")
@click.option("--trust-clock", is_flag=True, help="Run though the stored state is from later.")
def command(site_files: tuple[Path, ...], dry_run: bool, verbose: bool, trust_clock: bool) -> None:
    """Control the batteries of one or more sites.

    SIGTERM and Ctrl-C hand each battery back to its inverter. SIGHUP reads the files again.
    """
    # Until the daemon takes these over there is nothing to undo, and an exception raised inside
    # the compiler's callbacks would be lost.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy would start an idle thread a core
    gc.disable()  # importing leaves no garbage to find
    # These are slow to import, so only once signals are handled.
    from ...adapters.logs import logging_to_stderr
    from ..service.daemon import Daemon

    gc.freeze()
    gc.enable()
    sys.setswitchinterval(_THREAD_TURN_S)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(_OPEN_FILES, hard)), hard))
    with logging_to_stderr(logging.DEBUG if verbose else logging.INFO):
        daemon = Daemon(list(dict.fromkeys(site_files)), dry_run=dry_run, trust_clock=trust_clock)
        handed_back = asyncio.run(daemon.run())
    sys.exit(0 if handed_back else 1)
