"""The daemon appears by MQTT discovery, and Home Assistant's controls reach the battery."""

import signal

import pytest

from tests.system.processes import Process, wait_until, write_site


def test_its_entities_work_and_turn_unavailable_when_it_dies(home_assistant, broker, tmp_path):
    hass = home_assistant
    hass.add_integration("mqtt", broker="127.0.0.1", port=broker.port)
    site = write_site(
        tmp_path,
        mqtt={"port": broker.port},
        home_assistant={"controls": True, "currency": "EUR"},
        prices={"import": 0.3, "export": 0.05},
        control={"min_write_interval_s": 0},
    )

    def ours():
        states = {each["entity_id"]: each["state"] for each in hass.get("states")}
        return {name: state for name, state in states.items() if "thetawatt" in name}

    def shows(suffix, expected):
        return any(name.endswith(suffix) and expected(state) for name, state in ours().items())

    with Process("simulate", site) as simulator, Process("run", site) as daemon:
        simulator.wait_for("Listening")
        wait_until(lambda: shows("_state", "controlling".__eq__), lambda: f"{ours()}{daemon.log}")
        assert "unavailable" not in ours().values()
        (mode,) = (name for name in ours() if name.startswith("select."))
        hass.call("select.select_option", entity_id=mode, option="charge")
        # This is the simulated battery's own measurement.
        wait_until(
            lambda: shows("_battery_power", lambda kw: float(kw) == pytest.approx(-5, abs=0.1)),
            lambda: f"{ours()}{daemon.log}",
        )
        daemon.stop(signal.SIGKILL)
        wait_until(lambda: set(ours().values()) == {"unavailable"}, lambda: str(ours()))
    complaints = [line for line in hass.log.splitlines() if "mqtt" in line or "templat" in line]
    assert not complaints
