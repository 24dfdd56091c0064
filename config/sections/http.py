"""The `http` section: where metrics and the status page are served."""

from ..addresses import ListenAddress, Port
from ..base import Section


class HttpSettings(Section):
    """Metrics, the health check and the status page."""

    host: ListenAddress = "127.0.0.1"
    """The address to listen on. Reading needs no login, so think before you widen it."""
    port: Port = 9464
    """The port to listen on."""
