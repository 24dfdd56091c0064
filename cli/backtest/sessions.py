"""Turns `--sessions` into each car's visits, and says what became of them."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ...adapters.readers.sessions import read_sessions
from ...config.errors import InputError
from ...controller.model.consumers import Visit
from ...controller.model.site import Site
from ...simulator.backtest.result import Backtest

_SHORT_KWH = 0.01


def files_of(texts: Sequence[str], site: Site) -> dict[str, Path]:
    names, files = [car.id for car in site.cars], {}
    for text in texts:
        name, equals, path = text.partition("=")
        if not names:
            cure = "add `cars: [{name: car, max_charge_kw: 11}]` to the site file"
            raise InputError(f"--sessions needs a car; {cure}")
        if not equals or (name not in names and Path(text).exists()):
            name, path = names[0] if len(names) == 1 else "", text
        if name not in names:
            raise InputError(f"--sessions {text}: write NAME=FILE, with {' or '.join(names)}")
        if name in files:
            raise InputError(f"--sessions is given twice for {name}; join the files into one")
        files[name] = Path(path).expanduser()
    return files


def sessions_in(files: Mapping[str, Path], site: Site) -> dict[str, tuple[Visit, ...]]:
    return {name: read_sessions(path, site.timezone) for name, path in files.items()}


def notes_on(result: Backtest) -> Iterator[str]:
    data, site = result.data, result.site
    for car in site.cars:
        within = data.sessions.get(car.id, ())
        visits = [v for v in within if data.edges_s[0] <= v.plug_in_s < data.edges_s[-1]]
        if not visits:
            yield f"{car.id} has no session on these days; give some with --sessions."
            continue
        taken_kwh = float(result.thetawatt.devices_kw[car.id] @ np.diff(data.edges_s)) / 3600
        short_kwh = sum(each.energy_kwh for each in visits) - taken_kwh
        short = f", {short_kwh:,.2f} kWh short of their need" if short_kwh > _SHORT_KWH else ""
        sessions = f"{len(visits):,} session{'s' * (len(visits) != 1)}"
        yield f"{car.id} took {taken_kwh:,.1f} kWh in {sessions}{short}."
    if site.cars or site.loads:
        yield (
            "The data's load leaves out cars and switchable loads. Without thetawatt, a car "
            "charges at once, and a load runs in the last hours of its day."
        )
