from tests.adapters.devices.harness import Meter
from tests.adapters.devices.mocks import Registers, low


class TestEm24(Meter):
    profile = "carlo-gavazzi"
    mock = Registers(1, inputs={0x12: low(70_000) + low(-74_000) + low(500)})
    reads = [(4, 0x12, 6)]
    phase_kw = (7, -7.4, 0.05)
