"""Records a release. Run it once, with that release's Python, from the root of this checkout:

RELEASE/.venv/bin/python -m tests.compatibility.record RELEASE tests/compatibility/released/VERSION
"""

import json
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.compatibility import surfaces
from tests.compatibility.running import MIDNIGHT, price_rows, sites_in

_SPEED = 60


def seconds_run(sites):
    return (sites.status()["now"]["time_s"] or 0) - MIDNIGHT.timestamp()


def record_state(folder):
    """Most of an hour of a daemon that was then killed, with the inverter's settings changed."""
    with sites_in(folder) as sites:
        with sites.storage_model() as model:
            model.ChaGriSet.value = 0
            model.write()
        sites.prices.body = price_rows([0.031] * 48)
        sites.mqtt.publish("prices", price_rows([0.052] * 2 + [0.5] * 46), retain=True)
        sites.start(MIDNIGHT.timestamp(), _SPEED)
        sites.wait_until(lambda: sites.latest("thetawatt/home/state"))
        request = {"mode": "charge", "reserve_percent": 23, "target_percent": 77}
        sites.mqtt.publish("thetawatt/home/set/mode", json.dumps(request))
        sites.wait_until(lambda: seconds_run(sites) > 2900)
        sites.daemon.send_signal(signal.SIGHUP)  # a reload saves the past day
        sites.wait_until(lambda: seconds_run(sites) > 3100)
        sites.daemon.kill()
        sites.daemon.wait()
        with closing(sqlite3.connect(sites.state_file)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            return "\n".join([*database.iterdump(), f"PRAGMA user_version = {version};\n"])


def reopen(folder, dump):
    """What the daemon shows when it starts on a stored state, with its price sources gone."""
    with sites_in(folder) as sites:
        with closing(sqlite3.connect(sites.state_file)) as database:
            database.executescript(dump)
        sites.start(MIDNIGHT.timestamp() + 3200)
        sites.wait_for_control()
        sites.offered, sites.shown = sites.http_surfaces(), sites.status()
        sites.controls = sites.latest("thetawatt/home/state")
        sites.stop()
        sites.offered |= sites.mqtt_surfaces()
        with sites.storage_model() as model:
            sites.grid_charging = model.ChaGriSet.value
        return sites


def static_surfaces(checkout):
    schema = json.loads((checkout / "docs" / "site.schema.json").read_text())
    return {
        "commands": surfaces.commands(),
        "python": surfaces.python_names(),
        "settings": surfaces.settings(schema),
    }


if __name__ == "__main__":
    checkout, target = map(Path, sys.argv[1:])
    target.mkdir(exist_ok=True)
    with TemporaryDirectory() as first, TemporaryDirectory() as second:
        dump = record_state(Path(first))
        (target / "state.sql").write_text(dump)
        offered = reopen(Path(second), dump).offered | static_surfaces(checkout)
    for name, lines in offered.items():
        (target / f"{name}.txt").write_text("".join(f"{line}\n" for line in sorted(set(lines))))
