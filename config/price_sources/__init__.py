"""The price services that are built in, each as a source file. One is read only when it is used."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..sources.source_file import SourceFile

_FOLDER = Path(__file__).parent


@cache
def source_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.yaml")))


@cache
def built_in(name: str) -> "SourceFile":
    return read_source_file(_FOLDER / f"{name}.yaml")


def read_source_file(path: Path) -> "SourceFile":
    """Raises InputError."""
    from ..loader import load_yaml
    from ..sources.source_file import SourceFile

    return load_yaml(path, SourceFile)
