"""The one place where a user's bytes become text."""

import codecs
import os
import select
import stat
from pathlib import Path

from .errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Zip (which .xlsx and .ods are), gzip, and the old .xls.
_PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")
_PIPE_WAIT_S = 5.0


def printable(text: str, most: int = 1000) -> str:
    """A user's text for a message: one line of bounded length, which cannot steer a terminal."""
    shown = "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text[:most])
    return shown + "…" * (len(text) > most)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with open(path, "rb", opener=_open_without_hanging) as file:
            raw = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name a file that you can read") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes; shorten it")
    return raw


def _open_without_hanging(path: str, flags: int) -> int:
    """A named pipe that nobody writes to reads as empty, rather than hold a thread for ever."""
    descriptor = os.open(path, flags | os.O_NONBLOCK)
    if stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        waiting = select.poll()
        waiting.register(descriptor, select.POLLIN)
        waiting.poll(1000 * _PIPE_WAIT_S)
    os.set_blocking(descriptor, True)
    return descriptor


def is_unicode(raw: bytes) -> bool:
    """False where `decode` has to assume a code page."""
    try:
        raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        return False
    return True


def decode(raw: bytes, origin: str, code_page: str = "cp1252") -> str:
    """Text from UTF-8, UTF-16, UTF-32 or, failing those, a Windows code page."""
    if raw.startswith(_PACKED):
        cure = "unpack it, or save the sheet as CSV"
        raise InputError(f"{origin}: this is an archive or a workbook, not a text file; {cure}")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        text = "".join(_decode_line(line, code_page) for line in raw.splitlines(keepends=True))
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{origin}: this is not a text file; save it as plain text in UTF-8")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode_line(line: bytes, code_page: str) -> str:
    """Line by line, so that one pasted line does not garble the rest of a UTF-8 file."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(code_page, errors="replace")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = raw[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"
