"""`thetawatt simulate`: play the inverter that a site file names, in real time."""

import asyncio
import logging
import time
from pathlib import Path
from zoneinfo import ZoneInfo

import click

from ...adapters.feeds.replay import replay_shift_s
from ...adapters.readers import read_site_data, site_size_kw
from ...config.errors import InputError
from ...config.loader import load_site
from ...controller.model.series import SiteData
from ...simulator.live import share_meter
from ...simulator.plant import Plant
from ...simulator.sources import DataSource, GeneratedSource, ShiftedSource
from ..options import site_file_argument, soc_percent_option
from ..service.parts import by_battery
from ..simulate.serving import playable, serve
from ..site_model import site_model

_log = logging.getLogger(__name__)

_FILE = click.Path(path_type=Path, dir_okay=False)


@click.command()
@site_file_argument
@click.option(
    "--data", type=_FILE, metavar="SITE.csv", help="Site data to play, if not forecast.file."
)
@soc_percent_option("SoC at the start.", default=50)
@click.option("--listen", metavar="HOST", help="Listen here instead of at inverter.host.")
@click.option(
    "--write-data", type=_FILE, metavar="OUT.csv", help="Play generated data, and keep it here."
)
def command(
    site_file: Path,
    data: Path | None,
    soc_percent: float,
    listen: str | None,
    write_data: Path | None,
) -> None:
    """Play the inverter that a site file names, with a battery, a house, cars and loads.

    Without site data, load and PV are generated. Ctrl-C stops it.
    """
    if data and write_data:
        raise click.UsageError("--write-data plays generated data, so leave out --data")
    settings = load_site(site_file)
    batteries = [
        playable(f"{site_file}: batteries: {name}" if settings.batteries else site_file, alone)
        for name, alone in by_battery(settings).items()
    ]
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    now_s, zone = time.time(), ZoneInfo(settings.timezone)
    if not write_data and (data := data or settings.forecast.file):
        source = _recorded(read_site_data(data, zone, site_size_kw(settings)), data, now_s)
    else:
        source = _generated(write_data, zone, now_s)
    plants = [Plant(site_model(each), source(now_s), now_s, soc_percent) for each in batteries]
    for other in plants[1:]:
        share_meter(plants[0], other)
    asyncio.run(serve(batteries, plants, source, listen))


def _recorded(data: SiteData, path: Path, now_s: float) -> DataSource:
    source = ShiftedSource(data, replay_shift_s)
    _log.info("Playing %s", path)
    if now_s >= source(now_s).edges_s[-1]:
        _log.warning("It is shorter than a week and misses the present, so its last row holds")
    return source


def _generated(path: Path | None, zone: ZoneInfo, now_s: float) -> DataSource:
    source = GeneratedSource(zone, path)
    try:
        source(now_s)
    except OSError as error:
        raise InputError(
            f"--write-data: cannot write {path}: {error.strerror}; choose another folder"
        ) from None
    _log.info("Playing generated data%s", f", which is kept in {path}" if path else "")
    return source
