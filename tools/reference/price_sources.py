"""The price services, from their files."""

from collections.abc import Iterator

from thetawatt.config.price_sources import built_in, source_names
from thetawatt.config.sources.source_file import SourceFile

from .markdown import code, table


def parts() -> Iterator[str]:
    rows = [[f"`{name}`", *_cells(built_in(name))] for name in source_names()]
    yield table(["Source", "Where", "Gives", "Settings", "History"], rows)


def _cells(file: SourceFile) -> list[str]:
    required = [key for key, each in file.settings.items() if each.is_required]
    optional = [key for key in file.settings if key not in required]
    settings = code(required) + f" ({code(optional)})" * bool(optional)
    history = f"{file.history_days} days" if file.history_days else "yes"
    return [file.where, file.gives, settings.strip(), history if file.has_history else "no"]
