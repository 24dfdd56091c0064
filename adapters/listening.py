"""Why a server cannot open its port, and the cure."""

import errno
import socket


def why_not_listening(error: OSError | UnicodeError, section: str) -> str:
    """`section` is the part of the site file that has its `host` and `port`."""
    if isinstance(error, socket.gaierror | UnicodeError):
        return f"that name is not known; set {section}.host to an address such as 127.0.0.1"
    if error.errno == errno.EADDRINUSE:
        return f"the port is in use; stop the program that has it, or change {section}.port"
    if error.errno == errno.EACCES:
        return f"this user may not open that port; set {section}.port to 1024 or above"
    cure = f"set {section}.host to one of its own, such as 127.0.0.1"
    return f"this machine has no such address; {cure}"
