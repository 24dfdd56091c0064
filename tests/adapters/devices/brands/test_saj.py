from tests.adapters.devices.harness import ReadOnly
from tests.adapters.devices.mocks import Registers


class TestSaj(ReadOnly):
    profile = "saj"
    mock = Registers(1, {0x40A5: [3000, -1200, 0, 0, 0, 0, 0, 0, -350], 0xA00C: 5500})
    reads = [(3, 0x40A5, 9), (3, 0xA00C, 1)]
