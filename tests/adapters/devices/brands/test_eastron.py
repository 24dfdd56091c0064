from tests.adapters.devices.harness import Meter
from tests.adapters.devices.mocks import Registers, high


class TestSdm630(Meter):
    profile = "eastron"
    mock = Registers(1, inputs={0x0C: high(100, "f") + high(-500, "f") + high(50, "f")})
    reads = [(4, 0x0C, 6)]
    phase_kw = (0.1, -0.5, 0.05)


class TestSdm120(Meter):
    profile, keys = "eastron", {"variant": "single-phase"}
    mock = Registers(1, inputs={0x0C: high(-350, "f")})
    reads = [(4, 0x0C, 2)]


class TestFirstSdm72(Meter):
    profile, keys = "eastron", {"variant": "total-only"}
    mock = Registers(1, inputs={0x34: high(-350, "f")})
    reads = [(4, 0x34, 2)]
