"""Claims each site's state, devices and meter, so that no two sites share any."""

import re
import resource
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path

import click

from ...adapters import devices
from ...adapters.mqtt.sources import own_sources, site_sources
from ...adapters.state.locks import BusyError, lock_address, lock_file, lock_name
from ...adapters.state.sqlite_store import state_path
from ...config.errors import InputError, naming
from ...config.site import SiteFile

Claim = Path | str  # a lock file, or the address of an inverter or a meter
Excusing = Callable[[Path], AbstractContextManager[object]]  # may swallow the error of one file

_FILES_PER_CLAIM, _SPARE_FILES = 2, 40  # its locks, or a lock and a connection
_METER = "the meter at "
_AS_ONE_SITE = "their batteries would feed each other, so list both under `batteries` in one file"


def claims_of(
    sites: dict[Path, SiteFile],
    *,
    dry_run: bool,
    meters: bool = True,
    excusing: Excusing = nullcontext,
) -> dict[Claim, Path]:
    """What the sites need, and the file that needs it. A dry run leaves its devices free."""
    claims: dict[Claim, Path] = {}
    names: dict[str, Path] = {}
    for path, site in sites.items():
        with excusing(path), naming(path):
            if other := names.get(site.name):
                raise InputError(f"name: {other} is also {site.name}; give each its own name")
            own: dict[Claim, str] = {}
            own[state_path(site.state_dir.resolve(), site.name).with_suffix(".lock")] = "state_dir"
            for place, address in () if dry_run else _steered(site):
                if (first := own.setdefault(address, place)) != place:
                    raise InputError(f"{place}: {first} is also {address}; keep one of them")
                if other := claims.get(address):
                    raise InputError(f"{place}: {other} also controls {address}; keep one of them")
            batteries = (site.each_battery().values() or [site]) if meters and not dry_run else ()
            for address in (_METER + x for each in batteries for x in _meters(each)):
                if other := claims.get(address):
                    raise InputError(f"{other} also controls by {address}; {_AS_ONE_SITE}")
                own[address] = "meter"
            names[site.name] = path
            claims |= dict.fromkeys(own, path)
    return claims


def _steered(site: SiteFile) -> list[tuple[str, str]]:
    """Each device's place in the file, and its address."""
    found = [("inverter", address) for address in _inverters(site)]
    for name, alone in site.each_battery().items():
        with naming(f"batteries: {name}"):
            found += [(f"batteries.{name}.inverter", address) for address in _inverters(alone)]
    if site.cars or site.loads:
        from .home import consumer_addresses

        found += [(place, _plain(address)) for place, address in consumer_addresses(site)]
    return found


def _inverters(site: SiteFile) -> list[str]:
    if site.inverter is None:
        return []
    if not site.inverter.on_mqtt:
        return [_plain(devices.address_of(site.inverter))]
    assert site.mqtt is not None
    return [_on_broker(site.mqtt.command.topic if site.mqtt.command else site.mqtt_prefix, site)]


def _meters(site: SiteFile) -> list[str]:
    """Where grid power comes from, for a site that can steer by it."""
    if site.inverter is None:
        return []
    if site.inverter.profile == "victron-mqtt" and site.mqtt and not site.mqtt.command:
        return []
    if not (meter := site.meter or site.inverter).on_mqtt:
        return [_plain(devices.address_of(meter))]
    assert site.mqtt is not None
    sources = own_sources(site.mqtt.readings) if site.meter else site_sources(site)
    return [_on_broker(topic, site) for topic in sources["grid_kw"].all_topics]


def _on_broker(topic: str, site: SiteFile) -> str:
    assert site.mqtt is not None
    return f"{topic} on {_plain(f'{site.mqtt.host}:{site.mqtt.broker_port}')}"


def _plain(address: str) -> str:
    """One spelling for one host."""
    address = re.sub(r"^[\w.-]+:", lambda host: host[0].lower().rstrip(".:") + ":", address)
    return re.sub(r"^(localhost|\[?::1]?):", "127.0.0.1:", address)


class Claims:
    def __init__(self) -> None:
        self._held: dict[Claim, ExitStack] = {}

    def add(self, claims: dict[Claim, Path]) -> None:
        most_files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        for claim, path in claims.items():
            if claim in self._held:
                continue
            # Without a file to spare, a lock would not hold and a device could not be reached.
            if 0 <= most_files < _FILES_PER_CLAIM * len(self._held) + _SPARE_FILES:
                raise click.ClickException(
                    f"{path}: too many sites for a limit of {most_files} open files, as each needs "
                    "about six; raise `ulimit -n`, or LimitNOFILE in systemd"
                )
            with ExitStack() as held:
                try:
                    if isinstance(claim, Path):
                        lock_file(claim, held)
                        lock_name(str(claim), held)
                    else:
                        lock_address(claim, held)
                except BusyError:
                    raise click.ClickException(f"{path}: {_taken(claim)}") from None
                except OSError as error:
                    raise click.ClickException(
                        f"{path}: state_dir: cannot lock {claim} ({error.strerror}), so another "
                        "thetawatt might use it too; name a folder on a local disk"
                    ) from None
                self._held[claim] = held.pop_all()

    def keep_only(self, claims: dict[Claim, Path]) -> None:
        for claim in self._held.keys() - claims.keys():
            self._held.pop(claim).close()


def _taken(claim: Claim) -> str:
    if str(claim).startswith(_METER):
        return f"another thetawatt already controls by {claim}; {_AS_ONE_SITE}"
    return f"another thetawatt is already running this site (it holds {claim}); stop that one first"
