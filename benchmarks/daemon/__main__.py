"""Prints the tables of docs/maintainers/daemon-performance.md. It takes about 20 minutes."""

import argparse
import asyncio
import os
import re
import resource
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from ..page import machine, read_results, write_results
from .scenarios import TITLES, many_sites, single_sites

_PAGE = "daemon-performance.md"
_PARTS = "one", "home", "many"
_FILES_PER_DEVICE = 3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=_PARTS, default=_PARTS, help="the parts to run")
    add("--minutes", type=float, default=15, help="of `one` and `home`; a price step takes 15")
    add("--peer", metavar="PROGRAM", help="another `thetawatt`, to run beside `one`")
    add("--sites", type=int, default=500, help="of `many`")
    add("--seconds", type=float, default=30, help="of each phase of `many`")
    add("--write", action="store_true", help="put these parts' tables in the page too")
    options = parser.parse_args()
    if options.sites < 2 or not 10 <= options.seconds <= 600 or not 0.2 <= options.minutes <= 60:
        parser.error("give at least 2 sites, 10 to 600 seconds, and 0.2 to 60 minutes")
    if options.peer and not (shutil.which(options.peer) and "one" in options.only):
        parser.error("--peer needs the part `one`, and a program such as OTHER/.venv/bin/thetawatt")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    files = 1024 + _FILES_PER_DEVICE * options.sites * ("many" in options.only)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (files, most_files))
    except ValueError:
        parser.error(f"this needs {files} open files; raise `ulimit -Hn`, or give fewer --sites")

    about = machine("numba", "pymodbus")
    if options.write and {*options.only} != {*_PARTS} and about not in read_results(_PAGE):
        parser.error("the page is of another machine or other versions; --write needs every part")
    print(f"{about}Other programs' load average is {os.getloadavg()[0]:.1f}.\n", flush=True)
    with TemporaryDirectory() as folder:
        tables = asyncio.run(_run(Path(folder), options))
    if options.write:
        tables = _tables_in_page() | tables
        write_results(_PAGE, [about, *(tables[part] for part in _PARTS if part in tables)])


async def _run(folder, options):
    tables = {}
    if singles := [part for part in TITLES if part in options.only]:
        tables = await single_sites(folder, singles, 60 * options.minutes, options.peer)
        print(*tables.values(), sep="\n", flush=True)
    if "many" in options.only:
        tables["many"] = await many_sites(folder, options.sites, options.seconds)
        print(tables["many"], flush=True)
    return tables


def _tables_in_page():
    parts = {f"### {title}": part for part, title in TITLES.items()}
    sections = re.split(r"^(?=### )", read_results(_PAGE), flags=re.MULTILINE)[1:]
    return {parts.get(text.partition("\n")[0], "many"): text.rstrip() + "\n" for text in sections}


if __name__ == "__main__":
    main()
