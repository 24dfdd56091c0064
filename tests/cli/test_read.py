import pytest
from click.testing import CliRunner

from thetawatt.cli.main import main


@pytest.fixture
def read(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("Zeit;Preis\n06.05.2024 13:00;21,5\n06.05.2024 13:15;-0\n06.05.2024 14:00;3\n")
    return lambda *flags: CliRunner().invoke(main, ["read", str(path), "--as", "price", *flags])


def test_the_series_goes_to_standard_output_in_utc_and_per_kwh(read):
    result = read("--timezone", "europe/berlin", "--unit", "ct/kWh", "--allow-gaps")
    assert result.stdout.splitlines() == [
        "start,end,value",
        "2024-05-06T11:00:00Z,2024-05-06T11:15:00Z,0.215",
        "2024-05-06T11:15:00Z,2024-05-06T11:30:00Z,0",
        "2024-05-06T12:00:00Z,2024-05-06T12:15:00Z,0.03",
    ]
    assert "3 steps, per kWh" in result.stderr


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], "prices.csv, line 2"),
        (["--timezone", "UTC", "--unit", "ct/kWh"], "prices.csv, line 4: a gap"),
        (["--timezone", "Berlin"], "did you mean Europe/Berlin?"),
        (["--select", "area"], "KEY=VALUE"),
        (["--select", "area=A", "--select", "area=B"], "twice"),
        (["--unit", "furlongs"], "unknown unit 'furlongs'"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_series(read, flags, expected):
    result = read(*flags)
    assert (result.exit_code, result.stdout) == (2, "")
    assert expected in result.stderr
