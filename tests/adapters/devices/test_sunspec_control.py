import random

import pytest

from tests.adapters.devices.server import IGNORE
from tests.adapters.devices.sunspec_map import (
    SunSpecMap,
    battery,
    common,
    der_controls,
    der_output,
    der_ratings,
    inverter,
    meter,
    setpoint_device,
    storage,
    window_device,
)
from thetawatt.controller.model.device import Command, Control, DeviceError

TIMER, MODE = {"InOutWRte_RvrtTms": 60}, {"StorCtl_Mod": 3}
CHARGE, DISCHARGE = Command.forced(-2), Command.forced(1.5)


def rates(out, into):
    return {"OutWRte": out, "InWRte": into}


def written(bench, registers):
    return registers.written(bench.server.take_writes())


@pytest.mark.parametrize(
    ("command", "frames"),
    [
        (CHARGE, [TIMER, {"ChaGriSet": 1}, rates(-4000, 4000), MODE]),
        (DISCHARGE, [TIMER, rates(3000, -3000), MODE]),
        (Command.forced(0), [TIMER, rates(0, 0), MODE]),
        (Command.window(-5, 0, 1), [TIMER, rates(0, 10000), MODE]),
        (Command.window(1, 99, 0), [TIMER, rates(10000, -2000), MODE]),
    ],
)
async def test_model_124_frames(bench, command, frames):
    registers = window_device()
    before = dict(registers.registers)
    device = await bench.sunspec(registers)
    await device.apply(command, 60)
    assert written(bench, registers) == frames
    await device.keep_alive(60)
    assert written(bench, registers) == frames[-2:]
    await device.release()
    assert written(bench, registers) == [{"StorCtl_Mod": 0}, rates(10000, 10000)]
    await device.restore()
    assert registers.registers == before


@pytest.mark.parametrize(("power_kw", "raw"), [(-2, -2000), (1.5, 1500), (0, 0), (-9, -4000)])
async def test_model_704_frames(bench, power_kw, raw):
    registers = setpoint_device(WSet=5)
    before = dict(registers.registers)
    device = await bench.sunspec(registers)
    assert bench.capabilities.control is Control.SETPOINT
    await device.apply(Command.forced(power_kw), 60)
    command = [{"WSet": raw}, {"WSetEna": 1}]
    prelude = [{"WSetRvrt": 0}, {"WSetEnaRvrt": 0}, {"WSetRvrtTms": 60}, {"WSetMod": 1}]
    assert written(bench, registers) == prelude + command
    await device.keep_alive(60)
    assert written(bench, registers) == command
    await device.release()
    assert written(bench, registers) == [{"WSetEna": 0}]
    await device.restore()
    assert registers.registers == before


async def test_model_704_in_percent_where_it_has_no_watts(bench):
    registers = setpoint_device(WSet=None, WSet_SF=None, WSetMod=1, WSetPct=0, WSetPct_SF=-1)
    await (await bench.sunspec(registers)).apply(CHARGE, 60)
    assert (registers["704.WSetMod"], registers["704.WSetPct"]) == (0, -333)


async def test_model_704_on_a_hybrid_adds_pv(bench):
    registers = SunSpecMap(common(), der_output(W=420), der_ratings(), der_controls(), battery())
    await (await bench.sunspec(registers, setpoint_includes_pv=True)).apply(CHARGE, 60)
    assert registers["704.WSet"] == 3000 - 2000
    assert bench.capabilities.needs_every_tick


@pytest.mark.parametrize(
    ("changes", "keys", "model"),
    [
        ({}, {}, "124"),
        ({}, {"control_model": 704}, "704"),
        ({"InOutWRte_RvrtTms": None}, {}, "704"),
    ],
)
async def test_the_choice_between_both_models(bench, changes, keys, model):
    registers = SunSpecMap(common(), storage(StorCtl_Mod=1, **changes), der_controls(WSetEna=1))
    await (await bench.sunspec(registers, **keys)).restore()
    assert bench.capabilities.description.endswith(model)
    assert (registers["124.StorCtl_Mod"], registers["704.WSetEna"]) == (0, 0)


def refuse_function(function):
    return lambda frame: frame.function == function and 1


def refuse_several(frame):
    return frame.is_write and len(frame.data) > 1 and 2


def wild_commands(seed, forced):
    dice = random.Random(seed)
    for _ in range(40):
        ends = sorted(dice.choice([0, dice.uniform(-7, 7), dice.uniform(-7, 7)]) for _ in range(2))
        yield (
            Command.forced(ends[seed % 2])
            if forced or dice.random() < 0.5
            else Command.window(*ends, 0)
        )


@pytest.mark.parametrize("exponent", [0, -1, -2, -3])
@pytest.mark.parametrize("rule", [refuse_function(6), refuse_function(16), refuse_several])
async def test_model_124_is_safe_if_cut_after_any_frame(bench, rule, exponent):
    full = min(100 * 10**-exponent, 32000)
    registers = window_device(InOutWRte_SF=exponent, OutWRte=full, InWRte=full, WChaMax=4700)
    device = await bench.sunspec(registers, rule)
    count_kw = 4.7 * 10**exponent / 100
    states = []

    def window_kw():
        return -registers["124.InWRte"] * count_kw, registers["124.OutWRte"] * count_kw

    bench.server.watchers.append(
        lambda _: states.append(
            (*window_kw(), registers["124.StorCtl_Mod"], registers["124.InOutWRte_RvrtTms"])
        )
    )
    for command in wild_commands(exponent, forced=False):
        old = window_kw()
        states.clear()
        await device.apply(command, 60)
        new = window_kw()
        for asked_kw, got_kw in zip((command.min_kw, command.max_kw), new, strict=True):
            reachable_kw = min(abs(asked_kw), 4.7, 32766 * count_kw)
            assert reachable_kw - count_kw < abs(got_kw) <= reachable_kw + 1e-9
            assert asked_kw * got_kw >= 0
        for low_kw, high_kw, mode, timer_s in states:
            assert min(old[0], new[0]) <= low_kw <= high_kw <= max(old[1], new[1])
            assert timer_s == 60 or not mode
    assert device.writes.total == len(bench.server.take_writes())


@pytest.mark.parametrize("rule", [refuse_function(6), refuse_function(16)])
async def test_model_704_is_safe_if_cut_after_any_frame(bench, rule):
    registers = setpoint_device(WSet_SF=-1)
    device = await bench.sunspec(registers, rule)
    live = set()
    bench.server.watchers.append(
        lambda _: (
            registers["704.WSetEna"]
            and live.add((registers["704.WSet"], registers["704.WSetRvrtTms"]))
        )
    )
    old = None
    for command in wild_commands(1, forced=True):
        live.clear()
        await device.apply(command, 60)
        new = int(min(max(command.power_kw, -4), 5) * 10_000)
        assert {(new, 60)} <= live <= {(old, 60), (new, 60)}
        old = new


@pytest.mark.parametrize(
    ("make", "point", "raw"),
    [
        (window_device, "124.WChaMax", None),
        (window_device, "124.WChaMax", 0),
        (window_device, "124.WChaMax_SF", None),
        (window_device, "124.InOutWRte_SF", None),
        (window_device, "124.InOutWRte_RvrtTms", None),
        (setpoint_device, "704.WSet_SF", None),
        (setpoint_device, "704.WSetRvrtTms", None),
    ],
)
async def test_nothing_is_computed_from_a_missing_value_but_release_works(bench, make, point, raw):
    registers = make()
    device = await bench.sunspec(registers)
    await device.apply(DISCHARGE, 60)
    bench.server.take()
    registers[point] = raw
    with pytest.raises(DeviceError, match="no value"):
        await device.apply(CHARGE, 60)
    assert not bench.server.take_writes()
    await device.release()
    assert written(bench, registers)[0] in ({"StorCtl_Mod": 0}, {"WSetEna": 0})


@pytest.mark.parametrize(
    ("command", "valid_s"),
    [
        (Command.forced(float("nan")), 60),
        (Command(power_kw=0, min_kw=1, max_kw=0), 60),
        (CHARGE, 0),
    ],
)
async def test_a_senseless_command_is_not_written(bench, command, valid_s):
    device = await bench.sunspec(window_device())
    with pytest.raises(DeviceError, match="makes no sense"):
        await device.apply(command, valid_s)
    assert not bench.server.take_writes()


async def test_points_that_are_not_implemented_are_not_written(bench):
    registers = window_device(ChaGriSet=None, InOutWRte_RvrtTms=None)
    await (await bench.sunspec(registers)).apply(CHARGE, 60)
    assert written(bench, registers) == [rates(-4000, 4000), MODE]
    assert not bench.capabilities.has_watchdog


async def test_a_rate_that_had_no_value_is_not_put_back(bench):
    registers = window_device(OutWRte=None, InWRte=None)
    device = await bench.sunspec(registers)
    await device.apply(DISCHARGE, 60)
    await device.restore()
    assert (registers["124.OutWRte"], registers["124.InWRte"]) == (10000, 10000)


async def test_nothing_is_forced_until_the_timer_reads_back(bench):
    registers = window_device()
    timer = registers.address("124.InOutWRte_RvrtTms")
    device = await bench.sunspec(registers, lambda frame: frame.address == timer and IGNORE)
    with pytest.raises(DeviceError, match=r"does not obey: 124\.InOutWRte_RvrtTms"):
        await device.apply(CHARGE, 60)
    assert written(bench, registers) == [TIMER]


async def test_a_device_that_ignores_writes_is_reported(bench):
    registers = window_device(InOutWRte_RvrtTms=60)
    device = await bench.sunspec(registers, lambda frame: frame.is_write and IGNORE)
    with pytest.raises(DeviceError, match="does not obey"):
        await device.apply(DISCHARGE, 60)
    assert not (await device.read()).command_in_force


async def test_a_device_may_round_a_rate_without_being_rewritten(bench):
    registers = window_device()
    device = await bench.sunspec(registers)

    def round_down(_):
        for name in ("124.OutWRte", "124.InWRte"):
            registers[name] = int(registers[name] / 100) * 100

    bench.server.watchers.append(round_down)
    await device.apply(Command.forced(1.549), 60)
    flash = device.writes.flash
    await device.keep_alive(60)
    assert (await device.read()).command_in_force
    assert device.writes.flash == flash


@pytest.mark.parametrize(
    ("point", "raw", "rate"),
    [
        ("124.StorCtl_Mod", 0, 3000),
        ("124.OutWRte", 9000, 3000),
        ("124.InOutWRte_RvrtTms", 0, 3000),
        ("124.WChaMax", 10000, 1500),
        ("124.InOutWRte_SF", -1, 300),
    ],
)
async def test_a_command_that_no_longer_stands_is_noticed_and_put_right(bench, point, raw, rate):
    registers = window_device()
    device = await bench.sunspec(registers)
    await device.apply(DISCHARGE, 60)
    assert (await device.read()).command_in_force
    registers[point] = raw
    assert not (await device.read()).command_in_force
    await device.keep_alive(60)
    assert (await device.read()).command_in_force
    assert (registers["124.OutWRte"], registers["124.InOutWRte_RvrtTms"]) == (rate, 60)


async def test_someone_elses_command_after_our_release_is_noticed(bench):
    registers = window_device()
    device = await bench.sunspec(registers)
    await device.release()
    registers["124.StorCtl_Mod"] = 2
    assert not (await device.read()).command_in_force


@pytest.mark.parametrize("restarted_by", ["StorCtl_Mod", "InWRte", "InOutWRte_RvrtTms"])
async def test_the_command_is_kept_whichever_write_restarts_the_timer(bench, restarted_by):
    registers = window_device()
    device = await bench.sunspec(registers)
    trigger, fed_s, lapses = registers.address(f"124.{restarted_by}"), [0], 0
    bench.server.watchers.append(
        lambda f: f.is_write and trigger in f.addresses and fed_s.append(bench.clock.monotonic_s())
    )
    await device.apply(DISCHARGE, 60)
    for tick in range(1, 60):
        bench.clock.advance(10)
        if bench.clock.monotonic_s() - fed_s[-1] >= 60:
            registers["124.StorCtl_Mod"] = 0
            lapses += 1
        if not (await device.read()).command_in_force or tick % 3 == 0:
            await device.keep_alive(60)
    assert lapses == (restarted_by == "InOutWRte_RvrtTms")


def curtailable(model_id, **changes):
    if model_id == 123:
        limit = {"WMaxLimPct": 1000, "WMaxLimPct_SF": -1, "WMaxLim_Ena": 0, "WMaxLimPct_RvrtTms": 0}
    else:
        limit = {
            "WMaxLimPct": 1000,
            "WMaxLimPct_SF": -1,
            "WMaxLimPctEna": 0,
            "WMaxLimPctRvrtTms": 0,
        }
    rating = (121, {"WMax": 6000, "WMax_SF": 0})
    models = (inverter(), rating, (model_id, limit | changes), storage(), battery(), meter())
    return SunSpecMap(common(), *models)


@pytest.mark.parametrize(
    ("model_id", "timer", "switch"),
    [(123, "WMaxLimPct_RvrtTms", "WMaxLim_Ena"), (704, "WMaxLimPctRvrtTms", "WMaxLimPctEna")],
)
@pytest.mark.parametrize("ended_by", ["a new command", "release", "the next run"])
async def test_pv_is_curtailed_under_a_timer_and_freed(bench, model_id, timer, switch, ended_by):
    registers = curtailable(model_id)
    device = await bench.sunspec(registers)
    assert bench.capabilities.can_curtail
    await device.apply(Command.forced(-2, pv_limit_kw=3), 60)
    assert written(bench, registers)[-3:] == [{timer: 60}, {"WMaxLimPct": 166}, {switch: 1}]
    assert (await device.read()).command_in_force
    if ended_by == "a new command":
        await device.apply(CHARGE, 60)
    else:
        await (device if ended_by == "release" else await bench.open()).release()
    assert written(bench, registers)[-2:] == [{switch: 0}, {"WMaxLimPct": 1000}]


@pytest.mark.parametrize(
    "changes", [{"WMaxLimPct_RvrtTms": None}, {"WMaxLimPct": 700, "WMaxLim_Ena": 1}]
)
async def test_no_curtailing_without_a_timer_or_over_the_operators_limit(bench, changes):
    registers = curtailable(123, **changes)
    device = await bench.sunspec(registers)
    assert not bench.capabilities.can_curtail
    await device.apply(Command.forced(0, pv_limit_kw=6), 60)
    await device.restore()
    assert not any("WMaxLim" in name for frame in written(bench, registers) for name in frame)
