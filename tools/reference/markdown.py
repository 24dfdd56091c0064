"""Small pieces of Markdown."""

from collections.abc import Iterable, Sequence


def code(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    first, *rest = (f"| {' | '.join(c.replace('|', '/') for c in row)} |" for row in [head, *rows])
    return "\n".join([first, "|---" * len(head) + "|", *rest])
