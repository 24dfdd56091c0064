"""`make bench`: prints the tables of docs/maintainers/performance.md, and draws its plot."""

import argparse

from ..page import DOCS, machine, write_results
from . import many_stores, one_store, paper, scaling


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the tables in the page too")
    write = parser.parse_args().write
    sections = [machine("numba", "highspy", "gurobipy")]
    print(sections[0], flush=True)
    for report in (
        one_store.report,
        scaling.report,
        many_stores.report,
        many_stores.growth_report,
        paper.piecewise_report,
        paper.negative_report,
    ):
        sections.append(report())
        print(sections[-1], flush=True)
    scaling.plot(DOCS / "images" / "solver-scaling.png")
    if write:
        write_results("performance.md", sections[:-2])  # the paper's tables are only printed


if __name__ == "__main__":
    main()
