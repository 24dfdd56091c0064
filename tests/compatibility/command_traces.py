"""What each style of device is told over one varied day. Run as a module, it prints the traces."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.simulator.plants import START_S, hourly
from tests.system.rig import STYLES, Rig
from tests.system.virtual_time import in_virtual_time

HOURS = 8
# Charge, hold, supply the house, export, leave surplus, store it, curtail, and supply again.
DAY = {
    "import_price": [0.05, 0.3, 0.6, 0.9, 0.4, 0.2, 0.1, 0.5, 0.5],
    "export_price": [0.01, 0.05, 0.1, 0.8, 0.3, 0.0, -0.1, 0.05, 0.05],
    "load_kw": [1, 1, 2, 1, 1, 1, 1, 2, 1],
    "pv_kw": [0, 0, 0, 0, 3, 5, 8, 0, 0],
}
_SITE = {
    "battery": {"min_soc_percent": 10, "max_soc_percent": 95},
    "grid": {"max_import_kw": 5.5},
    "pv": {"curtail": True},
    "control": {"tick_s": 15},
}


@in_virtual_time
async def trace(style):
    """Each change of the device's order, as [seconds, lowest kW, highest kW, cap on PV]."""
    with TemporaryDirectory() as folder:
        async with Rig(style, Path(folder), hourly(**DAY), 30, **_SITE) as rig:
            plant, changes = rig.plant, []

            def note(_):
                ends_kw = [round(kw, 2) for kw in plant.order[:2]] if plant.order else [None, None]
                cap_kw = min(plant.pv_limit_kw, plant.ac_limit_kw)
                told = [*ends_kw, round(cap_kw, 2) if cap_kw < 1e9 else None]
                if not changes or changes[-1][1:] != told:
                    changes.append([round(plant.commanded_at_s - START_S), *told])

            plant.on_step.append(note)
            await rig.run(HOURS * 3600)
            return {"orders": changes, "bill": round(plant.bill(), 3)}


if __name__ == "__main__":
    print(json.dumps({style: trace(style) for style in STYLES}))
