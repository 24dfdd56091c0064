"""`thetawatt simulate` and `thetawatt run` as two real processes, in real time."""

import signal
import time
from datetime import UTC, datetime
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from tests.mosquitto import free_port
from tests.system.processes import Process, wait_until, write_site

CHARGING = "Told to charge at 5.00 kW"
OWN_MODE = "In its own self-consumption mode"
WATCHDOG_S = 5


def site_with_data(folder, watchdog_s=1800, **sections):
    write_data(folder, first_hour_price=0.05)
    control = {"tick_s": 0.25, "watchdog_s": watchdog_s}
    return write_site(folder, forecast={"file": "site.csv"}, control=control, **sections)


def write_data(folder, first_hour_price):
    start_s = time.time() // 900 * 900
    lines = ["time,import_price,export_price,load_kw,pv_kw"]
    for row in range(2 * 96):
        stamp = datetime.fromtimestamp(start_s + 900 * row, UTC).isoformat()
        lines.append(f"{stamp},{first_hour_price if row < 4 else 0.5},0.01,1,0")
    (folder / "site.csv").write_text("\n".join(lines))


def port_of(site, section):
    return yaml.safe_load(site.read_text())[section]["port"]


def metrics(site):
    url = f"http://127.0.0.1:{port_of(site, 'http')}/metrics"
    with build_opener(ProxyHandler({})).open(url) as reply:
        families = text_string_to_metric_families(reply.read().decode())
    return {sample.name: sample.value for family in families for sample in family.samples}


def charges_then_hands_back(site, ready, signal_number):
    with Process("simulate", site, "--soc-percent", 10) as simulator:
        simulator.wait_for(ready)
        with Process("run", site) as daemon:
            daemon.wait_for("charge at 5.00 kW")
            simulator.wait_for(CHARGING)
            wait_until(lambda: metrics(site).get("thetawatt_grid_power_watts") == 6000)
            assert metrics(site)["thetawatt_battery_power_watts"] == -5000
            assert daemon.stop(signal_number) == 0
        simulator.wait_for(OWN_MODE)  # long before its watchdog would have done that
        assert simulator.stop(signal_number) == 0
    assert "Traceback" not in simulator.log + daemon.log


@pytest.mark.parametrize(
    ("inverter", "signal_number"),
    [
        ({"profile": "sunspec"}, signal.SIGTERM),
        ({"profile": "sunspec", "control_model": 704, "transport": "rtu-over-tcp"}, signal.SIGINT),
    ],
    ids=["tcp-sigterm", "rtu-ctrl-c"],
)
def test_they_work_together_over_modbus(tmp_path, inverter, signal_number):
    site = site_with_data(tmp_path, inverter=inverter | {"host": "127.0.0.1", "port": free_port()})
    charges_then_hands_back(site, "Listening", signal_number)


def test_they_work_together_through_a_broker(tmp_path, broker):
    site = site_with_data(tmp_path, inverter={"profile": "mqtt"}, mqtt={"port": broker.port})
    charges_then_hands_back(site, "Connected to the broker", signal.SIGTERM)


def test_after_sigkill_the_watchdog_ends_the_command_and_a_start_restores_settings(tmp_path):
    site = site_with_data(tmp_path, WATCHDOG_S)
    with Process("simulate", site, "--soc-percent", 10) as simulator:
        simulator.wait_for("Listening")
        client = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", port_of(site, "inverter"))
        client.scan()
        storage = client.models[124][0]
        storage.ChaGriSet.value, storage.InOutWRte_RvrtTms.value = 0, 777
        storage.write()

        def settings():
            storage.read()
            points = storage.StorCtl_Mod, storage.ChaGriSet, storage.InOutWRte_RvrtTms
            return [point.value for point in points]

        with Process("run", site) as daemon:
            daemon.wait_for("charge at 5.00 kW")
            simulator.wait_for(CHARGING)
            assert daemon.stop(signal.SIGKILL) == -signal.SIGKILL
        simulator.wait_for(OWN_MODE)
        assert settings() == [0, 1, WATCHDOG_S], "the command is over, but the settings remain"

        write_data(tmp_path, first_hour_price=0.6)
        with Process("run", site) as daemon:
            daemon.wait_for("self-consumption, from -5.00 to 5.00 kW")
            assert settings()[1] == 0
            assert daemon.stop() == 0
        assert settings() == [0, 0, 777]
