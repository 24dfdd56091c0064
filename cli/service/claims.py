"""Claims each site's state and inverter, so that no two daemons share either."""

from contextlib import ExitStack
from pathlib import Path

import click

from ...adapters import devices
from ...adapters.state.locks import BusyError, lock_file, lock_name
from ...adapters.state.sqlite_store import state_path
from ...config.errors import InputError
from ...config.site import SiteFile

Claim = Path | str  # a lock file, or a device's address


def claims_of(sites: dict[Path, SiteFile], *, dry_run: bool) -> dict[Claim, Path]:
    """What the sites need, and the file that needs it. A dry run leaves its inverter free."""
    claims: dict[Claim, Path] = {}
    names: dict[str, Path] = {}
    for path, site in sites.items():
        if (other := names.setdefault(site.name, path)) != path:
            raise InputError(f"{path}: name: {other} is also {site.name}; give each its own name")
        claims[state_path(site.state_dir.resolve(), site.name).with_suffix(".lock")] = path
        if not dry_run and (address := _address(site)):
            if address in claims:
                raise InputError(
                    f"{path}: inverter: {claims[address]} also controls {address}; keep one of them"
                )
            claims[address] = path
    return claims


def _address(site: SiteFile) -> str | None:
    if site.inverter is None:
        return None
    if site.inverter.is_modbus:
        return devices.address_of(site.inverter)
    assert site.mqtt is not None
    topic = site.mqtt.command.topic if site.mqtt.command else site.mqtt_prefix
    return f"{topic} on {site.mqtt.host}:{site.mqtt.broker_port}"


class Claims:
    def __init__(self) -> None:
        self._held: dict[Claim, ExitStack] = {}

    def add(self, claims: dict[Claim, Path]) -> None:
        for claim, path in claims.items():
            if claim in self._held:
                continue
            with ExitStack() as held:
                try:
                    if isinstance(claim, Path):
                        lock_file(claim, held)
                    lock_name(str(claim).replace("localhost:", "127.0.0.1:"), held)
                except BusyError:
                    raise click.ClickException(
                        f"{path}: another thetawatt is already running this site "
                        f"(it holds {claim}); stop that one first"
                    ) from None
                self._held[claim] = held.pop_all()

    def keep_only(self, claims: dict[Claim, Path]) -> None:
        for claim in self._held.keys() - claims.keys():
            self._held.pop(claim).close()
