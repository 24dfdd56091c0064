"""The `mqtt` section: the broker."""

from .base import Port, Section


class MqttSettings(Section):
    """The MQTT broker."""

    host: str = "127.0.0.1"
    """The broker's address."""
    port: Port = 1883
    """The broker's port."""
    prefix: str | None = None
    """The start of this site's topics; by default `thetawatt/<name>`."""
