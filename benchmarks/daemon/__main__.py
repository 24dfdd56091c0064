"""Prints the tables of docs/daemon-performance.md. It takes about 35 minutes."""

import argparse
import asyncio
import os
import resource
from pathlib import Path
from tempfile import TemporaryDirectory

from ..page import machine, write_results
from .scenarios import many_sites, one_site

_ONE_SITE_PHASES = 30  # a whole price step, so that solves are as frequent as in service


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=30, help="of each phase with many sites")
    parser.add_argument("--only", choices=("one", "home", "many"))
    parser.add_argument("--write", action="store_true", help="put the tables in the page too")
    options = parser.parse_args()
    if options.sites < 2 or not 10 <= options.seconds <= 600:
        parser.error("give at least 2 sites, and 10 to 600 seconds")
    if options.write and options.only:
        parser.error("--write needs every run; leave out --only")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))

    load = f"Other programs' load average at the start was {os.getloadavg()[0]:.1f}.\n"
    sections = [machine("numba", "pymodbus") + load]
    print(sections[0], flush=True)
    runs = {
        "one": lambda folder: one_site(folder, _ONE_SITE_PHASES * options.seconds),
        "home": lambda folder: one_site(folder, _ONE_SITE_PHASES * options.seconds, True),
        "many": lambda folder: many_sites(folder, options.sites, options.seconds),
    }
    for name in [options.only] if options.only else runs:
        with TemporaryDirectory() as folder:
            sections.append(asyncio.run(runs[name](Path(folder))))
        print(sections[-1], flush=True)
    if options.write:
        write_results("daemon-performance.md", sections)


if __name__ == "__main__":
    main()
