from tests.adapters.devices.harness import Meter
from tests.adapters.devices.mocks import TOKEN, Web

STATUS = {"a_act_power": 100.5, "b_act_power": -500.5, "c_act_power": 50, "total_act_power": -350}
EMETERS = [{"power": power_w, "is_valid": True} for power_w in (100.5, -500.5, 50)]


class TestPro3em(Meter):
    profile = "shelly-3em"
    mock = Web({"/rpc/EM.GetStatus?id=0": STATUS})
    reads = ["/rpc/EM.GetStatus?id=0"]
    phase_kw = (0.1005, -0.5005, 0.05)


class TestGeneration1(TestPro3em):
    keys = {"variant": "generation-1", "password": TOKEN}
    mock = Web(
        {"/status": {"emeters": EMETERS}}, headers={"Authorization": "Basic YWRtaW46czNjcmV0"}
    )
    reads = ["/status"]


async def test_a_clamp_that_is_not_valid_leaves_no_total(bench):
    await bench.start(
        Web({"/status": {"emeters": [*EMETERS[:2], {"power": 0, "is_valid": False}]}})
    )
    assert (await bench.meter("shelly-3em", variant="generation-1").read()).grid_kw is None
