"""Time and memory of `thetawatt read` on one-minute rows: `python -m benchmarks.reading`."""

import os
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

ZONE = ZoneInfo("Europe/Berlin")
YEAR_ROWS = 366 * 1440
# The header, and a row of the time t, two powers and their counters.
LAYOUTS = {
    "Site data": (
        "time,import_price,export_price,load_kw,pv_kw",
        "{t:%FT%T%z},0.31,0.08,{a:.3f},{b:.3f}",
    ),
    "Counters, local time": (
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh",
        "{t:%d/%m/%Y %R},{c:.3f},{c:.3f},{d:.3f},{d:.3f}",
    ),
}
# The least that any reader must do: split the rows, and convert one column.
PEER = "import csv, sys; [float(r[-1]) for r in list(csv.reader(open(sys.argv[1])))[1:]]"


def write(path: Path, header: str, row: str, count: int) -> None:
    start_s = datetime(2024, 1, 1, tzinfo=ZONE).timestamp()
    powers_kw = np.random.default_rng(0).uniform(0, 3, (2, count))
    with path.open("w") as file:
        print(header, file=file)
        for n, (a, b, c, d) in enumerate(zip(*powers_kw, *powers_kw.cumsum(1) / 60, strict=True)):
            t = datetime.fromtimestamp(start_s + 60 * n, ZONE)
            print(row.format(t=t, a=a, b=b, c=c, d=d), file=file)


def measured(*arguments: str) -> tuple[float, float]:
    """CPU seconds and peak MB of one Python process."""
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *arguments], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    print("| Layout | CPU | Memory | Against a tenth of the rows | Against Python's `csv` |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "year.csv")
        read = "-m", "thetawatt.cli", "read", str(path), "--as", "grid", "--timezone", ZONE.key
        for name, layout in LAYOUTS.items():
            write(path, *layout, YEAR_ROWS // 10)
            tenth_s, _ = measured(*read)
            write(path, *layout, YEAR_ROWS)
            (year_s, peak_mb), (peer_s, _) = measured(*read), measured("-c", PEER, str(path))
            ratios = f"{year_s / tenth_s:.1f}× | {year_s / peer_s:.1f}×"
            print(f"| {name} | {year_s:.1f} s | {peak_mb:.0f} MB | {ratios} |")


if __name__ == "__main__":
    main()
