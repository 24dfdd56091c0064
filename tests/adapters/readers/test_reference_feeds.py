"""The command against real third-party payloads, where they are kept beside the checkout."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from thetawatt.cli.main import main

from .helpers import at


def run(*arguments):
    return CliRunner().invoke(main, ["read", *map(str, arguments)], catch_exceptions=False)


def test_every_reference_feed_reads_as_expected_and_its_output_reads_back(shared, tmp_path):
    entries = json.loads((shared / "feeds/expected.json").read_text(encoding="utf-8"))
    assert entries
    for name, expected in entries.items():
        result = run(shared / "feeds" / name, *expected["flags"])
        assert result.exit_code == 0, result.stderr
        starts, ends, values = zip(
            *(line.split(",") for line in result.stdout.splitlines()[1:]), strict=True
        )
        assert (starts[0], ends[-1]) == (expected["first_start_utc"], expected["last_end_utc"])
        assert starts[1:] == ends[:-1], name
        numbers = np.array(values, dtype=float)
        mean = np.average(numbers, weights=np.diff([at(t) for t in (*starts, ends[-1])]))
        assert numbers[0] == pytest.approx(expected["first_value"], abs=1e-8), name
        assert mean == pytest.approx(expected["time_weighted_mean"], abs=1e-8), name
        # These replies from Tibber name no currency, and the reader assumes none.
        assert ("per kWh" if name.startswith("tibber") else expected["unit"]) in result.stderr
        (tmp_path / "again.csv").write_text(result.stdout)
        assert run(tmp_path / "again.csv", *expected["flags"][:2]).stdout == result.stdout, name


def test_every_error_and_empty_reply_gets_a_message(shared):
    paths = [*shared.glob("feeds/*/error_*"), *shared.glob("feeds/*/empty_*")]
    assert paths
    for path in paths:
        result = run(path, "--as", "pv" if "solar" in path.parent.name else "price")
        assert (result.exit_code, result.stdout) == (2, "")
        assert path.name in result.stderr


def test_every_reference_export_reads_as_expected(shared):
    entries = json.loads((shared / "exports/expected.json").read_text(encoding="utf-8"))
    assert entries
    for name, expected in entries.items():
        kinds = {kind: expected.get(f"{kind}_kw") for kind in ("load", "pv")}
        kinds["price"] = expected.get("price")
        if bought := expected.get("grid_import_kw"):
            kinds["grid"] = (np.array(bought) - expected.get("grid_export_kw", 0)).tolist()
        zone = ["--timezone", expected["timezone"]] if expected["timezone"] else []
        for kind in filter(kinds.get, kinds):
            result = run(shared / "exports" / name, "--as", kind, *zone)
            assert result.exit_code == 0, result.stderr
            rows = [line.split(",") for line in result.stdout.splitlines()[1:]]
            first_s, step_s = at(expected["first_start"]), 60 * expected["step_minutes"]
            assert [(at(start), at(end)) for start, end, _ in rows] == [
                (first_s + n * step_s, first_s + (n + 1) * step_s) for n in range(len(rows))
            ], name
            assert [float(row[2]) for row in rows] == pytest.approx(kinds[kind], abs=1e-6), name
