import signal
import socket
import time

import pytest
from click.testing import CliRunner
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from tests.mosquitto import free_port
from tests.simulator.plants import SITE, START_S, hourly
from tests.system.processes import Process, wait_until, write_site
from thetawatt.adapters.feeds.replay import replay_shift_s
from thetawatt.adapters.readers import read_site_data
from thetawatt.cli.main import main
from thetawatt.simulator.sources import GeneratedSource, ShiftedSource

WEEK_S = 7 * 86_400
SUNSPEC = {"profile": "sunspec", "host": "127.0.0.1"}


def test_it_plays_old_data_at_the_sites_address_and_logs_what_it_is_told(tmp_path):
    days = [f"2020-01-{day:02}T{hour:02}:00Z" for day in range(1, 8) for hour in range(24)]
    rows = [f"{stamp},0.3,0.1,1.5,0.25" for stamp in days]
    header = "time,import_price,export_price,load_kw,pv_kw"
    (tmp_path / "old.csv").write_text("\n".join([header, *rows]))
    inverter = SUNSPEC | {"host": "simulator", "port": free_port(), "unit_id": 3}
    site = write_site(tmp_path, inverter=inverter, forecast={"file": "old.csv"})

    with Process("simulate", site, "--soc-percent", 80, "--listen", "127.0.0.1") as simulator:
        simulator.wait_for("Listening")
        client = SunSpecModbusClientDeviceTCP(3, "127.0.0.1", inverter["port"])
        client.scan()
        storage = client.models[124][0]
        assert storage.ChaState.cvalue == pytest.approx(80, abs=0.5)
        assert client.models[802][0].W.cvalue == 1250
        storage.OutWRte.cvalue, storage.StorCtl_Mod.value = 0, 2
        storage.write()
        simulator.wait_for("Told to follow the meter from -inf to 0.00 kW")
        assert simulator.stop(signal.SIGTERM) == 0
        assert "Traceback" not in simulator.log


def test_several_batteries_share_one_meter(tmp_path):
    rows = [f"2020-01-01T{hour:02}:00Z,0.3,0.1,3,0.25" for hour in range(24)]
    header = "time,import_price,export_price,load_kw,pv_kw"
    (tmp_path / "old.csv").write_text("\n".join([header, *rows]))
    batteries = [
        {"name": name, "capacity_kwh": 5, "max_charge_kw": 1, "max_discharge_kw": most_kw}
        | {"inverter": SUNSPEC | {"port": free_port()}}
        for name, most_kw in (("hall", 1), ("shed", 0.5))
    ]
    site = write_site(tmp_path, battery=None, inverter=None, batteries=batteries)

    def shown(battery):
        client = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", battery["inverter"]["port"])
        client.scan()
        return client.models[802][0].W.cvalue, abs(client.models[203][0].W.cvalue)

    with Process("simulate", site, "--data", tmp_path / "old.csv") as simulator:
        simulator.wait_for("own self-consumption mode; In its own")
        wanted = [pytest.approx((watts, 1250), abs=30) for watts in (1000, 500)]
        wait_until(lambda: [*map(shown, batteries)] == wanted)


@pytest.mark.parametrize(
    ("sections", "options", "message"),
    [
        ({"inverter": None}, [], "inverter: is missing"),
        ({"inverter": SUNSPEC | {"profile": "sma"}}, [], "cannot play sma; it plays sunspec"),
        ({"inverter": {"profile": "sunspec", "serial_port": "COM3"}}, [], "use a host"),
        ({"meter": SUNSPEC}, [], "has its own meter"),
        ({}, ["--data", "absent.csv"], "absent.csv"),
        ({}, ["--soc-percent", "101"], "--soc-percent"),
        ({}, ["--soc-percent", "nan"], "--soc-percent"),
        ({}, ["--data", "a.csv", "--write-data", "b.csv"], "leave out --data"),
        ({}, ["--write-data", "absent/b.csv"], "cannot write absent/b.csv"),
    ],
)
def test_bad_input_gets_its_cure(tmp_path, monkeypatch, sections, options, message):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(main, ["simulate", str(write_site(tmp_path, **sections)), *options])
    assert (result.exit_code, message in result.stderr) == (2, True), result.output


def test_a_busy_port_gets_its_cure(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        site = write_site(tmp_path, inverter=SUNSPEC | {"port": other.getsockname()[1]})
        with Process("simulate", site) as simulator:
            assert simulator.wait() == 1
    assert "the port is in use; stop the program" in simulator.log
    assert "Traceback" not in simulator.log


def test_generated_data_is_kept_in_a_file_that_stays_current(tmp_path):
    path = tmp_path / "site.csv"
    source = GeneratedSource(SITE.timezone, path)
    for now_s in (time.time(), time.time() + 5 * WEEK_S):
        played = source(now_s)
        written = read_site_data(path, None)
        assert written.edges_s[0] < now_s - WEEK_S < now_s + WEEK_S < written.edges_s[-1]
        assert written.edges_s == pytest.approx(played.edges_s, abs=0)
        assert written.import_price == pytest.approx(played.import_price)
        assert written.load_kw == pytest.approx(played.load_kw)


def test_recorded_data_loops_by_whole_weeks():
    source = ShiftedSource(hourly(hours=24 * 15), replay_shift_s)
    for weeks, shift_weeks in [(1, 0), (2.1, 0), (2.5, 2), (41, 40), (-0.5, -2)]:
        assert source(START_S + weeks * WEEK_S).edges_s[0] == START_S + shift_weeks * WEEK_S
