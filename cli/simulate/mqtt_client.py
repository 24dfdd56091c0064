"""Makes aiomqtt clients from the site file's settings, for the simulated device."""

import logging
import socket
from collections.abc import Callable

import aiomqtt

from ...adapters.mqtt.connection import KEEPALIVE_S
from ...adapters.mqtt.tls import tls_context
from ...config.sections.mqtt import MqttSettings


def make_client(settings: MqttSettings) -> Callable[[], aiomqtt.Client]:
    """Raises InputError for a secret or a certificate that cannot be read."""
    password = settings.password.reveal("mqtt.password") if settings.password else None
    context = tls_context(settings.tls) if settings.tls else None
    # Its failures reach us as exceptions, which we report once rather than on every retry.
    quiet = logging.Logger("mqtt", logging.CRITICAL)
    return lambda: aiomqtt.Client(
        settings.host,
        settings.broker_port,
        username=settings.username,
        password=password,
        tls_context=context,
        keepalive=KEEPALIVE_S,
        logger=quiet,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
