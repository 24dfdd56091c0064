"""The real daemon steers a battery that helpers play, and is judged by what arrives there."""

import re
import signal
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.mosquitto import free_port
from tests.system.processes import Process, wait_until, write_site

MANUAL = Path(__file__).parents[2] / "docs" / "home-assistant.md"
SENSORS = {"soc": "sensor.battery_level", "battery": "sensor.battery_power"}
SENSORS |= {"grid": "sensor.grid_power", "pv": "sensor.solar_power"}
ENTITIES = SENSORS | {"setpoint": "number.battery_setpoint", "control": "switch.battery_remote"}
SCRIPTS = {"variant": "scripts", "entities": SENSORS, "device_watchdog_s": 6}


@pytest.fixture(scope="module")
def home_assistant(new_home_assistant):
    new_home_assistant.add_package("battery", Path(__file__).with_name("battery.yaml").read_text())
    scripts = re.search(r"```yaml\n(timer:.*?)```", MANUAL.read_text(), re.S)[1]
    new_home_assistant.add_package("scripts", scripts)
    return new_home_assistant.start()


class House:
    """Energy is cheap now, so the battery charges with all that the 4 kW connection has left."""

    def __init__(self, home_assistant, folder):
        self.hass, self._folder = home_assistant, folder
        self.link = {"profile": "home-assistant", "host": "127.0.0.1"}
        self.link |= {"port": home_assistant.port, "token": home_assistant.token}
        self.switch(inverter_remote=False, inverter_deaf=False)
        self.switch(sensors_down=False, controls_down=False)
        self.set(setpoint=0, soc=10, load=1000, pv=0)
        self.show_in("W", "sensor.grid_power", "sensor.battery_power")

    def set(self, **values):
        for name, value in values.items():
            helper = f"input_number.inverter_{name}"
            self.hass.call("input_number.set_value", entity_id=helper, value=value)

    def switch(self, **states):
        for name, is_on in states.items():
            action = f"input_boolean.turn_{'on' if is_on else 'off'}"
            self.hass.call(action, entity_id=f"input_boolean.{name}")

    def show_in(self, unit, *sensors):
        """As an owner does in an entity's settings."""
        options = {"options_domain": "sensor", "options": {"unit_of_measurement": unit}}
        for sensor in sensors:
            self.hass.ask("config/entity_registry/update", entity_id=sensor, **options)

    def site(self, inverter=(), **sections):
        hour = datetime.now(UTC).hour
        cheap = {"from": f"{hour:02}:00", "to": f"{(hour + 2) % 24:02}:00", "price": 0.05}
        usual = self.link | {"variant": "setpoint", "entities": ENTITIES, "flash_backed": False}
        return write_site(
            self._folder,
            timezone="UTC",
            battery={"capacity_kwh": 30, "max_charge_kw": 5, "max_discharge_kw": 5},
            grid={"max_import_kw": 4},
            prices={"import": {"time_of_use": [cheap, {"price": 0.6}]}, "export": 0.04},
            control={"tick_s": 0.25, "stale_after_s": 2, "allow_without_watchdog": True},
            inverter=inverter if "profile" in inverter else usual | dict(inverter),
            **sections,
        )

    @property
    def command_w(self):
        """None in its own mode."""
        if self.hass.state("input_boolean.inverter_remote") == "off":
            return None
        return float(self.hass.state("input_number.inverter_setpoint"))

    def wait_for(self, command_w, daemon):
        """The guard may keep a margin below the limit."""
        expected = command_w and pytest.approx(command_w + 150, abs=150)
        wait_until(lambda: self.command_w == expected, lambda: f"{self.command_w}\n{daemon.log}")


@pytest.fixture
def house(home_assistant, tmp_path):
    return House(home_assistant, tmp_path)


@pytest.fixture
def daemon(house):
    with Process("run", house.site()) as running:
        house.wait_for(-3000, running)
        yield running


def check(site):
    with Process("check", site) as process:
        return process.wait(), process.log


def test_it_follows_load_and_pv_in_any_unit_and_hands_back_on_exit(house, daemon):
    house.set(load=2500, pv=500)
    house.wait_for(-2000, daemon)
    house.show_in("kW", "sensor.grid_power", "sensor.battery_power")
    assert float(house.hass.state("sensor.grid_power")) == pytest.approx(3.85, abs=0.15)
    house.set(load=3500)
    house.wait_for(-1000, daemon)
    assert daemon.stop() == 0
    assert house.command_w is None
    assert house.hass.token not in daemon.log


def test_unavailable_sensors_hand_the_battery_back_until_they_return(house, daemon):
    house.switch(sensors_down=True)
    house.wait_for(None, daemon)
    house.switch(sensors_down=False)
    house.wait_for(-3000, daemon)


def test_a_call_to_an_unavailable_entity_is_reported_and_made_good(house, daemon):
    house.switch(controls_down=True)
    house.hass.call("switch.turn_off", entity_id="switch.battery_remote")
    assert house.command_w is not None, "Home Assistant no longer skips such a call"
    house.set(load=2000)
    daemon.wait_for("is unavailable, so it was not set")
    house.switch(controls_down=False)
    house.wait_for(-2000, daemon)


def test_a_call_that_does_nothing_ends_the_old_command(house, daemon):
    house.switch(inverter_deaf=True)
    house.set(load=2000)
    daemon.wait_for("does not obey: number.battery_setpoint reads")
    for _ in range(30):  # through its next try
        assert house.command_w is None
        time.sleep(0.25)
    house.switch(inverter_deaf=False)
    house.wait_for(-2000, daemon)


def test_the_manuals_timer_ends_a_killed_daemons_command_and_no_other(house):
    with Process("run", house.site(SCRIPTS)) as daemon:
        house.wait_for(-3000, daemon)
        since = house.hass.get("states/input_boolean.inverter_remote")["last_changed"]
        time.sleep(9)
        assert house.hass.get("states/input_boolean.inverter_remote")["last_changed"] == since
        daemon.stop(signal.SIGKILL)
        assert house.command_w is not None
        house.wait_for(None, daemon)


@pytest.mark.parametrize("inverter", [{}, SCRIPTS], ids=["setpoint", "scripts"])
def test_control_returns_after_a_restart(house, inverter):
    with Process("run", house.site(inverter)) as daemon:
        house.wait_for(-3000, daemon)
        house.hass.stop()
        daemon.wait_for("restarting")
        house.hass.start()
        house.set(load=2000)
        house.wait_for(-2000, daemon)
        assert daemon.stop() == 0
        assert house.command_w is None


def test_a_dry_run_writes_nothing(house):
    with Process("run", house.site(), "--dry-run") as daemon:
        wait_until(lambda: "charg" in daemon.log.lower(), lambda: daemon.log)
        assert daemon.stop() == 0
    assert (house.command_w, house.hass.state("input_number.inverter_setpoint")) == (None, "0.0")


@pytest.mark.parametrize(
    ("inverter", "message"),
    [
        ({"token": "wr0ng"}, "refused the token"),
        ({"tls": True}, "remove `tls`"),
        ({"entities": ENTITIES | {"soc": "sensor.batery"}}, "has no entity sensor.batery"),
        ({"entities": ENTITIES | {"control": "switch.remote"}}, "has no entity switch.remote"),
        ({"entities": ENTITIES | {"grid": "sensor.battery_level"}}, "is in %, but grid needs W"),
        ({"entities": ENTITIES | {"setpoint": "sensor.battery_power"}}, "is no number entity"),
        (SCRIPTS | {"options": {"release_script": "let_go"}}, "has no action script.let_go"),
    ],
)
def test_check_names_an_owners_mistake(house, inverter, message):
    code, output = check(house.site(inverter))
    assert (code, message in output, "no value now" in output) == (1, True, False), output


def test_a_meter_and_pv_serve_a_battery_on_modbus(house):
    house.set(load=1000, pv=2500)
    house.switch(inverter_remote=True)
    inverter = {"profile": "sunspec", "host": "127.0.0.1", "port": free_port()}
    meter = house.link | {"entities": {"grid": "sensor.grid_power"}}
    pv = house.link | {"entities": {"pv": "sensor.solar_power"}}
    with Process("simulate", house.site(inverter)) as simulator:
        simulator.wait_for("Listening")
        code, output = check(house.site(inverter, meter=meter, pv_inverter=pv))
    assert (code, "exporting 1.50 kW, PV 2.50 kW" in output) == (0, True), output
