"""The page's own files."""

from importlib.resources import files

CONTENT_TYPES = {
    "index.html": "text/html",
    "chart.css": "text/css",
    "chart.js": "text/javascript",
    "controls.js": "text/javascript",
    "forms.css": "text/css",
    "page.css": "text/css",
    "page.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}


def asset(name: str) -> str:
    return (files(__package__) / "static" / name).read_text(encoding="utf-8")
