"""`make bench`: prints the tables of docs/performance.md, and draws its plot."""

import argparse
import os
import platform
import re
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from . import paper, scaling, targets

_DOCS = Path(__file__).resolve().parents[2] / "docs"
_RESULTS = re.compile(r"(?<=<!-- results -->\n).*(?=<!-- end of results -->)", re.DOTALL)


def _machine():
    cpu, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if info.exists() and (model := re.search(r"model name\s*: (.*)", info.read_text())):
        cpu = model[1]
    versions = [f"Python {platform.python_version()}"]
    for package in ("numba", "highspy", "gurobipy"):
        try:
            versions.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            versions.append(f"no {package}")
    return f"Measured on {cpu} with {os.cpu_count()} logical cores; {', '.join(versions)}.\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the tables in the page too")
    write, sections = parser.parse_args().write, []
    reports = (
        _machine,
        targets.report,
        scaling.report,
        paper.piecewise_report,
        paper.negative_report,
    )
    for report in reports:
        sections.append(report())
        print(sections[-1], flush=True)
    scaling.plot(_DOCS / "images" / "solver-scaling.png")
    if write:
        page = _DOCS / "performance.md"
        text = _RESULTS.sub(lambda _: "\n".join(["", *sections, ""]), page.read_text("utf-8"))
        page.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
