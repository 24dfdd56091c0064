from tests.controller.scripted import Bench
from thetawatt.controller.model.status import FaultKind, State


async def test_a_lost_connection_is_a_fault_that_leaves_control_alone():
    bench, problem = Bench(), "no connection to the broker"
    bench.loop.connections.append(lambda: problem)
    tick = await bench.run(60)
    assert (tick.state, bench.faults) == (State.CONTROLLING, {FaultKind.CONNECTION: problem})
    problem = None
    assert not (await bench.run()).faults
