"""What the app's container runs."""

import asyncio
import logging
import os
import signal
import sys
from pathlib import Path

import click

from ..commands.run import listen_address

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command()
@click.option("--supervisor", "url", required=True, help="The URL of the Supervisor's API.")
@click.option("--ingress-from", required=True, help="The only address that is served.")
@click.option("--listen", required=True, metavar="HOST:PORT")
@click.option("--config", required=True, type=_FOLDER, help="For the site file and its state.")
@click.option("--data", required=True, type=_FOLDER, help="For what an uninstall must remove.")
def main(url: str, ingress_from: str, listen: str, config: Path, data: Path) -> None:
    # As in `run`: until the daemon takes these over there is nothing to undo.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(0))
    from ...adapters.logs import logging_to_stderr
    from ..service.daemon import Daemon
    from .folder import Folder
    from .settings_page import SettingsPage
    from .supervisor import Supervisor

    async def run() -> bool:
        folder, supervisor = Folder(config, data), Supervisor(url)
        page = SettingsPage(
            ingress_from, folder, supervisor, lambda: daemon.reload(dry_run=folder.is_dry_run)
        )
        daemon: Daemon = Daemon(
            [folder.pattern],
            dry_run=folder.is_dry_run,
            watch=True,
            http=listen_address(listen),
            ingress=page,
        )
        following = asyncio.create_task(supervisor.follow_broker(folder))
        try:
            return await daemon.run()
        finally:
            following.cancel()

    with logging_to_stderr(logging.INFO):
        handed_back = asyncio.run(run())
    sys.exit(0 if handed_back else 1)


main()
