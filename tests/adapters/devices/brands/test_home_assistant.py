from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    Meter,
    ReadOnly,
)
from tests.adapters.devices.mocks import TOKEN, HomeAssistant, entity, set_to, turn

MOCK = HomeAssistant(
    {
        "sensor.level": entity(55, "%"),
        "sensor.battery": entity(-1.2, "kW"),
        "sensor.in": entity(0, "W"),
        "sensor.out": entity(0.35, "kW"),
        "sensor.east": entity(1000, "W"),
        "sensor.west": entity(2000, "W"),
        "sensor.size": entity(9.6, "kWh"),
        **{f"sensor.l{n}": entity(power_w, "W") for n, power_w in enumerate((-400, 30, 20), 1)},
        "input_number.power": entity(0, "kW", min=-5, max=5, step=0.1),
        "input_boolean.remote": entity("off"),
    },
    actions=["script.thetawatt_command", "script.let_go"],
)
SENSORS = {"soc": "sensor.level", "battery": "sensor.battery", "capacity": "sensor.size"}
SENSORS |= {"grid_import": "sensor.in", "grid_export": "sensor.out"}
SENSORS |= {"pv": ["sensor.east", "sensor.west"]}
CONTROLS = {"setpoint": "input_number.power", "control": "input_boolean.remote"}
POWER, REMOTE = CONTROLS.values()


def run(power_w):
    return "script.thetawatt_command", {"power_w": power_w, "valid_s": 90}


class TestSetpoint(Battery):
    profile, mock = "home-assistant", MOCK
    keys = {"token": TOKEN, "variant": "setpoint", "entities": SENSORS | CONTROLS}
    capabilities = {"has_watchdog": False, "rated_capacity_kwh": 9.6}
    exchanges = [
        (CHARGE, [set_to(POWER, -2), turn(REMOTE, "on")]),
        (KEEP_ALIVE, []),
        (DISCHARGE, [set_to(POWER, 1.5)]),
        (RELEASE, [turn(REMOTE, "off")]),
    ]
    released = {"input_boolean.remote": "off"}


class TestScripts(Battery):
    profile, mock = "home-assistant", MOCK
    keys = {"token": TOKEN, "variant": "scripts", "entities": SENSORS, "device_watchdog_s": 90}
    keys |= {"options": {"release_script": "let_go"}}
    capabilities = {"has_watchdog": True}
    at_start = [("script.let_go", {})]
    exchanges = [
        (CHARGE, [run(-2000)]),
        (KEEP_ALIVE, [run(-2000)]),
        (RELEASE, at_start),
        (DISCHARGE, [run(1500)]),
        (RELEASE, at_start),
    ]
    released = {}


class TestSensorsAlone(ReadOnly):
    profile, mock, keys = "home-assistant", MOCK, {"token": TOKEN, "entities": SENSORS}


class TestMeter(Meter):
    profile, mock = "home-assistant", MOCK
    keys = {"token": TOKEN, "entities": {"grid": ["sensor.l1", "sensor.l2", "sensor.l3"]}}
    phase_kw = (-0.4, 0.03, 0.02)
