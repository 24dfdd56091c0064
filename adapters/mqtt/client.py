"""Makes aiomqtt clients from the site file's settings."""

import logging
import secrets
import socket
import ssl
from collections.abc import Callable

import aiomqtt

from ...config.errors import InputError
from ...config.mqtt import MqttSettings, TlsSettings

_KEEPALIVE_S = 15
_TIMEOUT_S = 3.0
_MAX_QUEUED_MESSAGES = 2000


def make_client(
    settings: MqttSettings, will: aiomqtt.Will | None = None
) -> Callable[[], aiomqtt.Client]:
    """Raises InputError for a secret or a certificate that cannot be read.

    Each connection gets a new client, so that nothing queued before an outage is sent after it.
    """
    password = settings.password.reveal("mqtt.password") if settings.password else None
    context = _tls_context(settings.tls) if settings.tls else None
    # Its failures reach us as exceptions, which we report once rather than on every retry.
    quiet = logging.Logger("mqtt", logging.CRITICAL)
    return lambda: aiomqtt.Client(
        settings.host,
        settings.broker_port,
        identifier=f"thetawatt-{secrets.token_hex(6)}",
        username=settings.username,
        password=password,
        tls_context=context,
        will=will,
        keepalive=_KEEPALIVE_S,
        timeout=_TIMEOUT_S,
        max_queued_incoming_messages=_MAX_QUEUED_MESSAGES,
        logger=quiet,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # or a command waits 40 ms
    )


def _tls_context(tls: TlsSettings) -> ssl.SSLContext:
    key, path = "ca_file", tls.ca_file
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
        if tls.cert_file:
            key, path = "cert_file", tls.cert_file
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")
    except OSError as error:
        raise InputError(
            f"mqtt.tls.{key}: cannot load {path}: {error.strerror}; "
            "name readable PEM files, with no passphrase on the key"
        ) from None
    return context
