"""Whom we trust as the broker, and how we prove who we are."""

import hashlib
import ssl

from ...config.errors import InputError
from ...config.sections.mqtt import TlsSettings


def tls_context(tls: TlsSettings) -> ssl.SSLContext:
    """Raises InputError for a file that cannot be read."""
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
    if tls.ca_file:
        # From 3.13, Python refuses an authority with small flaws of form, such as Victron's.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if tls.fingerprint:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        context.sslsocket_class = _pinned_to(tls.fingerprint)
    return context


def _pinned_to(fingerprint: str) -> type[ssl.SSLSocket]:
    class Pinned(ssl.SSLSocket):
        """Checks within the handshake, so that no password goes to another server."""

        def do_handshake(self, block: bool = False) -> None:
            super().do_handshake(block)
            shown = hashlib.sha256(self.getpeercert(binary_form=True) or b"").hexdigest()
            if shown != fingerprint:
                self.close()
                raise ssl.SSLError(0, f"its certificate has another fingerprint, {shown}")

    return Pinned
