from tests.adapters.devices.harness import Meter
from tests.adapters.devices.mocks import TOKEN, Web


class TestTasmota(Meter):
    profile = "tasmota"
    mock = Web({"/cm?cmnd=Status 8": {"StatusSNS": {"SML": {"Power_curr": -350}}}})


class TestOtherNamesAndAPassword(Meter):
    profile, keys = "tasmota", {"password": TOKEN, "options": {"power_path": "MT681.Watt_summe"}}
    url = f"/cm?cmnd=Status 8&user=admin&password={TOKEN}"
    mock = Web({url: {"StatusSNS": {"MT681": {"Watt_summe": -350}}}})
