from tests.adapters.devices.harness import ReadOnly
from tests.adapters.devices.mocks import Registers


class TestDeye(ReadOnly):
    profile = "deye"
    mock = Registers(1, {588: [55, 0, -1200], 625: -350, 672: [1000, 2000, 0, 0]})
    reads = [(3, 588, 3), (3, 625, 1), (3, 672, 4)]
    capabilities = {"has_watchdog": False}
