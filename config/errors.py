"""The error for anything a user typed or exported."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Bad input. The message names the file, the line or key, and the cure."""


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the site file's name before errors that name only a key."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None
