import asyncio
import random

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from tests.adapters.devices import sunspec_map as maps
from tests.adapters.devices.server import HANG_UP, SILENCE
from tests.adapters.devices.sunspec_map import (
    SunSpecMap,
    battery,
    common,
    der_output,
    der_storage,
    inverter,
    meter,
    modules,
    storage,
    window_device,
)
from thetawatt.adapters.devices.modbus.sunspec.models import LAYOUTS
from thetawatt.controller.model.device import Command, Control, DeviceError

USUAL = pytest.approx((55.5, 1.2, -0.35, 3.0))


async def figures(device):
    reading = await device.read()
    return reading.soc_percent, reading.battery_kw, reading.grid_kw, reading.pv_kw


@pytest.mark.parametrize("model_id", LAYOUTS)
def test_layouts_agree_with_the_official_definitions(model_id):
    official = SunSpecMap((model_id, {}), base=-2)
    kinds = {"int16": "s16", "int32": "s32", "float32": "f32", "uint32": "u32", "bitfield32": "u32"}
    for name, place in LAYOUTS[model_id].items():
        address, point = official.places[f"{model_id}.{name}"]
        factor = official.address(f"{model_id}.{point['sf']}") if "sf" in point else None
        assert place == (address, kinds.get(point["type"], "u16"), factor), name


async def test_pysunspec2_reads_the_same_values(bench):
    ours = await figures(await bench.sunspec(window_device()))

    def theirs():
        client = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", bench.server.port)
        client.scan()
        client.close()
        bank_w, grid_w, output_w = (client.models[i][0].W.cvalue for i in (802, 203, 103))
        soc = client.models[124][0].ChaState.cvalue
        return soc, bank_w / 1000, grid_w / 1000, (output_w - bank_w) / 1000

    assert ours == pytest.approx(await asyncio.to_thread(theirs))


@pytest.mark.parametrize("seed", range(24))
async def test_any_base_order_and_scale_factor(bench, seed):
    dice = random.Random(seed)

    def scaled(name, factor, value, exponents):
        exponent = dice.choice(exponents)
        return {name: round(value / 10**exponent), factor: exponent}

    models = [
        storage(**scaled("ChaState", "ChaState_SF", 55.5, (-1, -2, -3))),
        battery(**scaled("W", "W_SF", 1200, (-1, 0, 1, 2))),
        (dice.choice((201, 202, 203, 204)), scaled("W", "W_SF", -350, (-1, 0, 1))),
        (dice.choice((101, 102, 103, 701)), scaled("W", "W_SF", 4200, (0, 1, 2))),
        (64001, dice.randrange(300)),
        (64999, 0),
    ]
    dice.shuffle(models)
    end = dice.choice([(0xFFFF, 0), (0xFFFF,), (0, 0), ()])
    device = SunSpecMap(common(), *models, base=(40000, 0, 50000)[seed % 3], end=end)
    assert await figures(await bench.sunspec(device)) == USUAL
    assert bench.capabilities.description == "Acme Hybrid, SunSpec model 124"


PORTS = [{"PrtTyp": 0, "DCW": 300}, {"PrtTyp": 2, "DCW": 99}, {"PrtTyp": 1, "DCW": 120}]
STRINGS = (("MPPT 1", 1000), ("MPPT 2", 2000), ("MPPT 3", None))
SHAPES = {
    "float models": [(113, {"W": 4200.0}), storage(), battery(), (213, {"W": -350.0})],
    "battery modules": [storage(), modules(*STRINGS, ("StCha", 0), ("StDisCha", 1200)), meter()],
    "output less PV": [inverter(), storage(), modules(*STRINGS, ("Battery", 1200)), meter()],
    "802 without W": [inverter(), storage(), battery(W=None), modules(*STRINGS), meter()],
    "DC ports": [der_storage(SoC=555), (714, {"DCW_SF": 1, "repeats": PORTS}), meter()],
    "SoC from 713": [inverter(), storage(ChaState=None), der_storage(SoC=555), battery(), meter()],
    "SoC from 802": [inverter(), storage(ChaState_SF=None), battery(SoC=555, SoC_SF=-1), meter()],
    "two banks": [inverter(), battery(SoC=55, W=700), battery(SoC=56, W=500), meter()],
    "phases only": [inverter(), storage(), battery(), meter(W=None, WphA=-50, WphB=10, WphC=5)],
    "second meter": [
        inverter(),
        storage(),
        battery(),
        common(),
        meter(),
        common(),
        (201, {"W": 9}),
    ],
    "short model": [inverter(), (124, 6), battery(SoC=555, SoC_SF=-1), meter()],
}


@pytest.mark.parametrize("shape", SHAPES)
async def test_each_figure_comes_from_whichever_model_has_it(bench, shape):
    assert await figures(await bench.sunspec(SunSpecMap(common(), *SHAPES[shape]))) == USUAL


@pytest.mark.parametrize(
    ("sign", "raw_w"), [("output", -1500), ("input", 1500), ("unsigned", 1500)]
)
async def test_a_battery_inverter_is_measured_by_its_output(bench, sign, raw_w):
    device = SunSpecMap(common(), inverter(W=raw_w), storage(ChaSt=4), meter())
    reading = await (await bench.sunspec(device, inverter_sign=sign)).read()
    assert (reading.battery_kw, reading.pv_kw) == (-1.5, None)
    assert any("inferred" in note for note in bench.capabilities.notes)


@pytest.mark.parametrize(
    ("output_w", "input_w", "state", "expected"),
    [
        (1500, 1560, 3, (1.5, None)),
        (-1500, -1440, 4, (-1.5, None)),
        (4200, 3000, 3, (1.2, 3)),
        (3000, 3000, 6, (0, 3)),
    ],
)
async def test_the_dc_input_is_pv_only_where_it_cannot_be_the_battery(
    bench, output_w, input_w, state, expected
):
    hybrid = inverter(W=output_w, DCW=input_w, DCW_SF=0)
    reading = await (await bench.sunspec(SunSpecMap(common(), hybrid, storage(ChaSt=state)))).read()
    assert (reading.battery_kw, reading.pv_kw) == expected


async def test_a_maker_with_its_own_profile_is_pointed_out(bench):
    await bench.sunspec(SunSpecMap(common(Mn="SolarEdge "), battery()))
    assert any("`profile: solaredge`" in note for note in bench.capabilities.notes)


async def test_signs_can_be_turned(bench):
    device = SunSpecMap(common(), inverter(), storage(), battery(W=-1200), meter(W=35))
    turned = await bench.sunspec(device, invert_battery_power=True, invert_grid_power=True)
    assert await figures(turned) == USUAL


async def test_a_poll_takes_few_requests(bench):
    device = await bench.sunspec(window_device())
    await device.read()
    assert len(bench.server.take()) == 2


@pytest.mark.parametrize("verdict", [2, 3, 4, HANG_UP, SILENCE])
async def test_a_device_that_dislikes_reads_across_models(bench, verdict):
    registers = window_device()
    device = await bench.sunspec(
        registers, lambda frame: registers.spans_models(frame) and verdict, timeout_s=0.3
    )
    assert await figures(device) == USUAL
    frames = bench.server.take()
    assert len(frames) == 4
    assert not any(map(registers.spans_models, frames))


async def test_a_device_that_is_silent_at_a_wrong_base(bench):
    registers = SunSpecMap(common(), inverter(), storage(), battery(), meter(), base=0)
    device = await bench.sunspec(
        registers, lambda frame: frame.address == 40000 and SILENCE, timeout_s=0.3
    )
    assert await figures(device) == USUAL


async def test_value_and_scale_factor_come_from_one_request(bench):
    registers = window_device()
    device = await bench.sunspec(registers)
    states = [(3000, 0), (25000, -2)]

    def flip(_):
        states.reverse()
        registers["203.W"], registers["203.W_SF"] = states[0]

    flip(None)
    bench.server.watchers.append(flip)
    seen = set()
    for _ in range(4):
        seen.add((await device.read()).grid_kw)
        flip(None)
    assert seen == {3.0, 0.25}


async def test_short_reads_never_pair_a_value_with_another_scale_factor(bench):
    registers = SunSpecMap(common(), der_output(), der_storage(), meter())
    device = await bench.sunspec(registers, lambda frame: frame.data > 32 and 3)
    assert (await device.read()).battery_kw == -1.5

    def rescale(frame):
        if frame.address == registers.address("701.W_SF"):
            registers["701.W"], registers["701.W_SF"] = -15000, -1

    bench.server.watchers.append(rescale)
    assert [(await device.read()).battery_kw for _ in range(2)] == [None, -1.5]


@pytest.mark.parametrize(
    ("point", "raw", "gone"),
    [
        ("124.ChaState", None, "soc_percent"),
        ("124.ChaState_SF", None, "soc_percent"),
        ("802.W", None, "battery_kw"),
        ("203.W", None, "grid_kw"),
        ("203.W_SF", 400, "grid_kw"),
        ("103.W", None, "pv_kw"),
    ],
)
async def test_no_value_is_missing_before_it_is_scaled(bench, point, raw, gone):
    registers = window_device()
    device = await bench.sunspec(registers)
    registers[point] = raw
    assert getattr(await device.read(), gone) is None


async def test_all_ones_in_a_signed_point_is_minus_one(bench):
    device = await bench.sunspec(SunSpecMap(common(), battery(W=-1)))
    assert (await device.read()).battery_kw == -0.001


@pytest.mark.parametrize("raw", [None, float("inf"), -3.4e38])
async def test_a_float_that_is_no_number_is_missing(bench, raw):
    device = await bench.sunspec(SunSpecMap(common(), battery(), (211, {"W": raw})))
    assert (await device.read()).grid_kw is None


async def test_a_cold_battery_reports_what_it_accepts(bench):
    cold = battery(V=400, V_SF=0, AChaMax=50, ADisChaMax=200, AMax_SF=-1)
    reading = await (await bench.sunspec(SunSpecMap(common(), storage(), cold))).read()
    assert (reading.max_charge_kw, reading.max_discharge_kw) == (2, 5)


@pytest.mark.parametrize(
    ("make", "point", "raw"),
    [(window_device, "103.Evt1", 1 << 4), (maps.setpoint_device, "701.ConnSt", 0)],
)
async def test_an_outage_of_the_grid_is_seen(bench, make, point, raw):
    registers = make()
    device = await bench.sunspec(registers)
    assert (await device.read()).grid_up
    registers[point] = raw
    assert not (await device.read()).grid_up


async def test_a_meter_on_another_unit_shares_the_socket_and_may_fail_alone(bench):
    own = SunSpecMap(common(), inverter(), storage(), battery())
    other = SunSpecMap(common(), (213, {"W": -350.0}), base=0)
    server = await bench.serve({1: own.registers})
    device = await bench.open(meter_unit_id=7)
    assert any("meter_unit_id" in note for note in bench.capabilities.notes)
    for present in (True, False, True):
        server.holding = {1: own.registers} | ({7: other.registers} if present else {})
        bench.clock.advance(10)
        assert await figures(device) == (USUAL if present else (55.5, 1.2, None, 3.0))
        await device.apply(Command.forced(1), 60)
    assert server.connections == 1


async def test_a_moved_register_map_is_never_read_or_written_in_the_old_places(bench):
    device = await bench.sunspec(window_device())
    moved = SunSpecMap(common(), (113, {"W": 4200.0}), storage(), battery(), (213, {"W": -350.0}))
    bench.server.holding[1] = moved.registers
    for call in (device.read(), device.apply(Command.forced(1), 60), device.release()):
        with pytest.raises(DeviceError, match="have moved"):
            await call
    assert not bench.server.take_writes()
    await device.open()
    assert await figures(device) == USUAL


@pytest.mark.parametrize("point", ["124.WChaMax", "124.InOutWRte_RvrtTms"])
async def test_a_device_that_was_starting_up_is_looked_at_again(bench, point):
    registers = window_device()
    raw, registers[point] = registers[point], None
    device = await bench.sunspec(registers)
    assert not bench.capabilities.has_watchdog
    await device.read()
    registers[point] = raw
    with pytest.raises(DeviceError):
        await device.read()
    capabilities = await device.open()
    assert (capabilities.control, capabilities.has_watchdog) == (Control.WINDOW, True)


@pytest.mark.parametrize(
    ("holding", "cure"),
    [
        ({1: {40000: 0, 40001: 0}}, "no SunSpec marker"),
        ({2: window_device().registers}, "check unit_id"),
        ({1: SunSpecMap(common(), inverter()).registers}, "no battery: .* are 1, 103"),
    ],
)
async def test_the_wrong_device_gets_a_cure(bench, holding, cure):
    await bench.serve(holding)
    with pytest.raises(DeviceError, match=cure):
        await bench.open()


async def test_a_separate_meter_connects_by_itself(bench):
    server = await bench.serve({3: SunSpecMap(common(), meter(W=35)).registers})
    separate = bench.meter(unit_id=3, invert_grid_power=True)
    assert (await separate.read()).grid_kw == -0.35
    server.holding[3] = SunSpecMap(common(), (211, {"W": 80.0})).registers
    with pytest.raises(DeviceError):
        await separate.read()
    assert (await separate.read()).grid_kw == -0.08


@pytest.mark.parametrize(
    ("models", "expected"),
    [
        ([storage(MinRsvPct=400, MinRsvPct_SF=-1), battery(WHRtg=130, WHRtg_SF=2)], (40, 13)),
        ([battery(SoCMin=5, SoCRsvMin=20, WHRtg=50, WHRtg_SF=2)] * 2, (20, 10)),
        ([maps.der_storage(WHRtg=96, WH_SF=2), battery()], (None, 9.6)),
        ([storage(), battery()], (None, None)),
    ],
)
async def test_its_own_floor_and_capacity(bench, models, expected):
    reading = await (await bench.sunspec(SunSpecMap(common(), *models, meter()))).read()
    assert (reading.reserve_soc_percent, bench.capabilities.rated_capacity_kwh) == expected


@pytest.mark.parametrize(
    ("phases", "phase_kw"),
    [((-40, 3, 2), (0.4, -0.03, -0.02)), ((-35, None, 0), ()), ((0, 0, 0), ())],
)
async def test_a_meters_phases(bench, phases, phase_kw):
    shown = meter(**dict(zip(("WphA", "WphB", "WphC"), phases, strict=True)))
    device = await bench.sunspec(SunSpecMap(common(), battery(), shown), invert_grid_power=True)
    for each in (device, bench.meter(invert_grid_power=True)):
        assert (await each.read()).phase_kw == phase_kw
