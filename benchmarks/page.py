"""Puts a benchmark's results into its page of the docs."""

import os
import platform
import re
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
_PAGES = DOCS / "maintainers"
_RESULTS = re.compile(r"(?<=<!-- results -->\n).*(?=<!-- end of results -->)", re.DOTALL)


def machine(*packages):
    cpu, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if info.exists() and (model := re.search(r"model name\s*: (.*)", info.read_text())):
        cpu = model[1]
    versions = [f"Python {platform.python_version()}"]
    for package in packages:
        try:
            versions.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            versions.append(f"no {package}")
    return f"Measured on {cpu} with {os.cpu_count()} logical cores; {', '.join(versions)}.\n"


def read_results(name):
    return _RESULTS.search((_PAGES / name).read_text("utf-8"))[0]


def write_results(name, sections):
    page = _PAGES / name
    text = _RESULTS.sub(lambda _: "\n".join(["", *sections, ""]), page.read_text("utf-8"))
    page.write_text(text, "utf-8")
