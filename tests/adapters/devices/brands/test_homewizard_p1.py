from tests.adapters.devices.harness import Meter
from tests.adapters.devices.mocks import TOKEN, Web


class TestOnePhase(Meter):
    profile = "homewizard-p1"
    mock = Web({"/api/v1/data": {"active_power_w": -350, "active_power_l1_w": -350}})
    reads = ["/api/v1/data"]


class TestApi2(Meter):
    profile, keys = "homewizard-p1", {"variant": "api-2", "token": TOKEN, "tls": False}
    shown = {"power_w": -350, "power_l1_w": 100, "power_l2_w": -500, "power_l3_w": 50}
    headers = {"Authorization": f"Bearer {TOKEN}", "X-Api-Version": "2"}
    mock = Web({"/api/measurement": shown}, headers=headers)
    phase_kw = (0.1, -0.5, 0.05)
