"""Keeps two daemons off one site or one inverter. The kernel lets go when a process dies."""

import errno
import fcntl
import hashlib
import socket
import sys
from contextlib import ExitStack, suppress
from pathlib import Path


class BusyError(Exception):
    """Another process holds the lock."""


def lock_file(path: Path, held: ExitStack) -> None:
    """Also works between containers that share the folder. Skipped on a disk that refuses."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = held.enter_context(path.open("rb" if path.exists() else "ab"))
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise BusyError from None
    except OSError:
        return


def lock_name(name: str, held: ExitStack) -> None:
    """Needs no disk, and catches two site files with different folders. Linux only."""
    if sys.platform != "linux":
        return
    with suppress(OSError):
        holder = held.enter_context(socket.socket(socket.AF_UNIX))
        try:
            # An abstract address that is bound but never listened on takes no connections.
            holder.bind(b"\0thetawatt-" + hashlib.sha256(name.encode()).hexdigest().encode())
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise BusyError from None
