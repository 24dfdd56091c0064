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
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from ...config.sections.http import HttpSettings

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
@click.option(
    "--watch",
    is_flag=True,
    help="Apply files as they are saved, and let a bad one stop neither the rest nor the process.",
)
@click.option("--listen", metavar="HOST:PORT", help="Serve HTTP here, whatever the files say.")
@click.option(
    "--lease-s",
    type=click.IntRange(10, 86_400),
    metavar="SECONDS",
    help="In Kubernetes: hold the sites by a Lease of this duration. Implies --watch.",
)
def command(
    site_files: tuple[Path, ...],
    dry_run: bool,
    verbose: bool,
    trust_clock: bool,
    watch: bool,
    listen: str | None,
    lease_s: int | None,
) -> None:
    """Control the batteries of one or more sites. A file may be a quoted pattern.

    SIGTERM and Ctrl-C hand each battery back to its inverter. SIGHUP reads the files again, and
    restarts the sites whose files have changed.
    """
    # Until the daemon takes these over there is nothing to undo, and an exception raised inside
    # the compiler's callbacks would be lost.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])  # the image's entrypoint blocks it
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy would start an idle thread a core
    gc.disable()  # importing leaves little garbage to find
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
        daemon = Daemon(
            list(site_files),
            dry_run=dry_run,
            trust_clock=trust_clock,
            watch=watch,
            http=listen_address(listen) if listen else None,
            lease_s=lease_s,
        )
        handed_back = asyncio.run(daemon.run())
    sys.exit(0 if handed_back else 1)


def listen_address(text: str) -> "HttpSettings":
    from ...config.sections.http import HttpSettings

    host, _, port = text.rpartition(":")
    with suppress(ValueError):
        if host:
            return HttpSettings(host=host.strip("[]"), port=int(port))
    raise click.BadParameter("write it as 127.0.0.1:9464", param_hint="--listen")
