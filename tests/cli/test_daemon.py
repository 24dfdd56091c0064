"""The daemon's dealings with its state and its broker, as a real process."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.request import urlopen

from paho.mqtt.publish import single

from tests.mosquitto import Mosquitto, free_port
from tests.system.processes import PATIENCE_S, Process, wait_until, write_site
from thetawatt.adapters.state.locks import lock_file
from thetawatt.adapters.state.sqlite_store import SqliteStore

RESERVE = {"version": 1, "file_reserve_percent": 0, "reserve_percent": 40, "target": None}
USUAL = {"prices": {"import": 0.3, "export": 0.05}, "control": {"tick_s": 0.2}}


def store_reserve(path):
    with ThreadPoolExecutor(1) as writer:
        SqliteStore(path, writer).put("controls", RESERVE)


def test_state_is_read_under_its_lock_and_taken_up_once_it_can_be_read(tmp_path):
    state = tmp_path / "state"
    store_reserve(tmp_path / "backup.sqlite")
    (state / "home.sqlite").mkdir(parents=True)  # cannot be read, even by root
    with Process("run", write_site(tmp_path, **USUAL)) as daemon:
        daemon.wait_for("cannot read")
        (state / "home.sqlite").rmdir()
        (tmp_path / "backup.sqlite").replace(state / "home.sqlite")
        daemon.wait_for("home: the reserve is 40%")

        write_site(tmp_path, name="shed", **USUAL)
        with ExitStack() as other_daemon:
            lock_file(state / "shed.lock", other_daemon)
            daemon.send(signal.SIGHUP)
            daemon.wait_for("not reloaded")
            store_reserve(state / "shed.sqlite")
        daemon.send(signal.SIGHUP)
        daemon.wait_for("shed: the reserve is 40%")
    assert not list(state.glob("*.damaged*"))


def test_an_absent_broker_is_a_fault_and_a_device_yet_to_speak_is_none(tmp_path, broker):
    absent, port = Mosquitto(tmp_path), free_port()
    (tmp_path / "shed").mkdir()
    common = USUAL | {"http": {"port": port}}
    home = write_site(tmp_path, mqtt={"port": absent.port}, **common)
    on_mqtt = {"name": "shed", "inverter": {"profile": "mqtt"}, "mqtt": {"port": broker.port}}
    shed = write_site(tmp_path / "shed", **on_mqtt, **common)

    def get(route):
        with urlopen(f"http://127.0.0.1:{port}/{route}", timeout=PATIENCE_S) as reply:
            return reply.read().decode()

    def shed_ticks():
        state = json.dumps({"soc_percent": 50, "battery_kw": 0, "grid_kw": 1, "pv_kw": 0})
        single("thetawatt/shed/battery/state", state, hostname="127.0.0.1", port=broker.port)
        return json.loads(get("status.json?site=shed"))["now"]["ticks"]

    with Process("run", home, shed) as daemon:
        daemon.wait_for(f"WARNING home: no connection to the broker at 127.0.0.1:{absent.port}")
        wait_until(lambda: 'fault{kind="connection",site="home"} 1' in get("metrics"))
        assert "no connection to the broker" in get("status.json?site=home")
        with absent:
            daemon.wait_for("home: fault cleared: connection")
            wait_until(shed_ticks)
    assert "WARNING shed" not in daemon.log
