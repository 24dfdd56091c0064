from tests.adapters.devices.harness import Meter
from tests.adapters.devices.mocks import Web


class TestProEm(Meter):
    profile = "shelly-em"
    mock = Web({f"/rpc/EM1.GetStatus?id={n}": {"act_power": -350 + 1000 * n} for n in (0, 1)})
    reads = ["/rpc/EM1.GetStatus?id=0"]


class TestSecondClamp(TestProEm):
    keys, reads, grid_kw = {"options": {"channel": 1}}, ["/rpc/EM1.GetStatus?id=1"], 0.65
