"""The kinds of value that say where something is: hosts, ports, URLs and topics."""

import ipaddress
import re
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

_HOST_NAME = re.compile(r"[\w-]+(\.[\w-]+)*\.?")


def bare_host(host: str) -> str:
    host = host.removeprefix("[").removesuffix("]")
    if host.count(":") == 1 or not re.fullmatch(r"[\w:%-]{1,63}(\.[\w:%-]{1,63})*\.?", host):
        raise ValueError("must be a bare name or address, such as 192.168.1.20; `port` is apart")
    return host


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


def _web_address(url: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not url.isprintable():
        raise ValueError("must be a web address that starts with https:// or http://")
    return url


def _base_address(url: str) -> str:
    if re.search("[?#@]", url):
        raise ValueError("must hold only a host, a port and a path")
    return url.rstrip("/")


def _topic(topic: str) -> str:
    if not topic or not topic.isprintable() or re.search("[+#]", topic):
        raise ValueError("must name one MQTT topic, without + or #")
    return topic


Host = Annotated[str, AfterValidator(bare_host)]
ListenAddress = Annotated[str, AfterValidator(_listen_address)]
Port = Annotated[int, Field(ge=1, le=65535)]
UnitId = Annotated[int, Field(ge=0, le=255)]
WebAddress = Annotated[str, AfterValidator(_web_address)]
BaseUrl = Annotated[WebAddress, AfterValidator(_base_address)]
Topic = Annotated[str, AfterValidator(_topic)]
