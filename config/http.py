"""The `http` section: where metrics and the status page are served."""

import ipaddress
import re
from typing import Annotated

from pydantic import AfterValidator

from .base import Port, Section

_HOST_NAME = re.compile(r"[\w-]+(\.[\w-]+)*\.?")


def _listen_address(host: str) -> str:
    """An empty host would mean every interface, which must be asked for by name."""
    if _HOST_NAME.fullmatch(host):
        return host
    try:
        return str(ipaddress.IPv6Address(host.strip("[]")))
    except ValueError:
        raise ValueError(
            "must be an address alone, with no http:// or port: "
            "127.0.0.1 for this machine, or 0.0.0.0 for the whole network"
        ) from None


ListenAddress = Annotated[str, AfterValidator(_listen_address)]


class HttpSettings(Section):
    """Metrics, the health check and the status page."""

    host: ListenAddress = "127.0.0.1"
    """The address to listen on. Reading needs no login, so think before you widen it."""
    port: Port = 9464
    """The port to listen on."""
