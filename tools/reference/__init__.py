"""Makes the manual's reference from the code. Each module fills the page of its name."""

import re
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"
NAMES = ("commands", "devices", "metrics", "price-sources", "settings", "topics")
_GENERATED = re.compile(r"(?s)(?<=<!-- make reference -->\n).*(?=<!-- end -->)")


def path_of(name: str) -> Path:
    return DOCS / "reference" / f"{name}.md"


def fresh(name: str) -> str:
    """The page, with the part between its markers made anew."""
    parts = import_module(f".{name.replace('-', '_')}", __package__).parts()
    before, after = _GENERATED.split(path_of(name).read_text("utf-8"))
    return before + "\n" + "\n\n".join(parts) + "\n\n" + after
