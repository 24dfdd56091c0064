"""The `http` section: where metrics and the status page are served."""

from .base import Port, Section


class HttpSettings(Section):
    """Metrics, the health check and the status page."""

    host: str = "127.0.0.1"
    """The address to listen on. There is no login, so think before you widen it."""
    port: Port = 9464
    """The port to listen on."""
