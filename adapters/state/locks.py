"""Keeps two daemons off one site or one inverter. The kernel lets go when a process dies."""

import errno
import fcntl
import hashlib
import logging
import os
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

_log = logging.getLogger(__name__)


class BusyError(Exception):
    """Another process holds the lock."""


def lock_file(path: Path, held: ExitStack) -> None:
    """Also works between containers that share the folder. Raises OSError if the disk cannot."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = held.enter_context(path.open("ab" if _can_write(path) else "rb"))
    except OSError:
        return  # nothing can be saved there either, which the store reports
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):  # Samba gives the second
        raise BusyError from None


def _can_write(path: Path) -> bool:
    """NFS locks only a file that is open for writing. Another user's can still be read."""
    return os.access(path, os.W_OK) or not path.exists()


def lock_address(address: str, held: ExitStack) -> None:
    """A container has names of its own, so it needs a folder that it shares with the others."""
    if folder := os.environ.get("THETAWATT_LOCK_DIR"):
        lock_file(path := Path(folder) / f"{_digest(address)}.lock", held)
        if not os.access(path, os.R_OK):
            _log.warning("cannot write to %s, so another container may take %s", folder, address)
    lock_name(address, held)


def lock_name(name: str, held: ExitStack) -> None:
    """Needs no disk, and catches two site files with different folders. Linux only."""
    if sys.platform != "linux":
        return
    try:
        holder = held.enter_context(socket.socket(socket.AF_UNIX))
        # An abstract address that is bound but never listened on takes no connections.
        holder.bind(b"\0thetawatt-" + _digest(name).encode())
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise BusyError from None
        _log.warning("cannot tell whether another thetawatt holds %s: %s", name, error.strerror)


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()
