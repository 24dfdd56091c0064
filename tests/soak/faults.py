"""The faults that the soak draws from. Each is entered to start it, and left to end it."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress
from functools import partial
from math import inf, nan

from tests.system.home import WHOLE_HOME
from thetawatt.simulator.faults import SENSORS, Link

_DAY_S = 86_400


@asynccontextmanager
async def _switched(rig, **switches):
    faults = rig.plant.faults
    before = {name: getattr(faults, name) for name in switches}
    for name, value in switches.items():
        setattr(faults, name, value)
    yield
    for name, value in before.items():
        setattr(faults, name, value)


def link(kind, rig, random):
    return _switched(rig, link=kind)


def sensor_without_value(rig, random):
    value = random.choice([None, nan, inf])
    return _switched(rig, sensors={random.choice(SENSORS): lambda _: value})


def sensor_out_of_range(rig, random):
    sensor, value = random.choice([("soc_percent", 655.35), ("grid_kw", 2e6), ("pv_kw", 2e6)])
    return _switched(rig, sensors={sensor: lambda _: value})


def soc_blips(rig, random):
    """SoC reads 0 or 100% for 8 s in every minute."""
    plant, wrong = rig.plant, random.choice([0, 100])
    started_s = plant.time_s

    def soc_percent(true):
        return wrong if (plant.time_s - started_s) % 60 < 8 else true

    return _switched(rig, sensors={"soc_percent": soc_percent})


def soc_flickers(rig, random):
    return _switched(rig, sensors={"soc_percent": lambda soc: soc + random.uniform(-0.4, 0.4)})


def shifting_scale(rig, random):
    return _switched(rig, shifting_scale=True)


def load_step(rig, random):
    return _switched(rig, extra_load_kw=random.uniform(3, 9))


@asynccontextmanager
async def cycling_load(rig, random):
    """A hob or a compressor."""
    faults, power_kw = rig.plant.faults, random.uniform(1, 3)
    every_s = random.choice([10, 15, 40, 120])

    async def switch():
        while True:
            faults.extra_load_kw = power_kw - faults.extra_load_kw
            await asyncio.sleep(every_s)

    switching = asyncio.create_task(switch())
    yield
    switching.cancel()
    faults.extra_load_kw = 0.0


def calibration(rig, random):
    return _switched(rig, calibration_kw=-3.5)


def cold_battery(rig, random):
    limit_kw = random.choice([0, 1, 2])
    return _switched(rig, max_charge_kw=limit_kw, reports_limits=random.random() < 0.5)


def grid_outage(rig, random):
    return _switched(rig, grid_down=True)


def disobedience(rig, random):
    return _switched(rig, disobeys=True)


@asynccontextmanager
async def device_reboot(rig, random):
    rig.device.reboot()
    if rig.server:
        rig.server.hang_up()
    async with _switched(rig, link=Link.DROPPED):
        yield


@asynccontextmanager
async def broker_loss(rig, random):
    rig.broker.stop()
    yield
    await rig.broker.start()


@asynccontextmanager
async def stale_retained_messages(rig, random):
    state = {"soc_percent": 90, "battery_kw": 0, "grid_kw": 5, "pv_kw": 0}
    command = {"power_kw": -50, "min_kw": -50, "max_kw": -50, "valid_s": _DAY_S}
    for topic, message in (("state", state), ("command", command)):
        rig.broker.retained[f"thetawatt/home/battery/{topic}"] = json.dumps(message).encode()
    rig.broker.hang_up()
    yield
    rig.broker.retained.clear()


@asynccontextmanager
async def clock_jump(rig, random):
    by_s = random.choice([-1, 1]) * random.choice([90, 3600, _DAY_S, 50 * 365 * _DAY_S])
    rig.clock.jump(by_s)
    yield
    rig.clock.jump(-by_s)


@asynccontextmanager
async def full_disk(rig, random):
    rig.disk.full = True
    yield
    rig.disk.full = False


@asynccontextmanager
async def solver_failure(rig, random):
    def fail(*_):
        raise ArithmeticError("an injected failure")

    planner = rig.loop.cycle.planner
    planner.plan = fail
    yield
    del planner.plan


@asynccontextmanager
async def crash(rig, random):
    await rig.crash()
    yield
    rig.start()


@asynccontextmanager
async def crash_between_writes(rig, random):
    """A start writes several registers. Die after one of them, with no reply read."""
    device, written = rig.device, asyncio.Event()
    writes_left = random.randint(1, 4)

    def write(address, words):
        nonlocal writes_left
        writes_left -= 1
        if writes_left >= 0:
            type(device).write(device, address, words)
        if writes_left == 0:
            written.set()

    await rig.crash()
    device.write = write
    rig.start()
    with suppress(TimeoutError):
        await asyncio.wait_for(written.wait(), 60)
    await rig.crash()
    del device.write
    yield
    rig.start()


@asynccontextmanager
async def damaged_state_file(rig, random):
    await rig.crash()
    if rig.state_file.exists():
        content = rig.state_file.read_bytes()
        cut = random.randrange(len(content) + 1)
        rig.state_file.write_bytes(content[:cut] + random.randbytes(random.choice([0, 5000])))
    yield
    rig.start()


def dimming(rig, random):
    return _switched(rig, dimmed=True)


@asynccontextmanager
async def link_to_an_appliance(rig, random):
    faults = random.choice(list(rig.appliances.values())).faults
    faults.link = random.choice([Link.SILENT, Link.DROPPED])
    yield
    faults.link = None


def faults_for(style):
    """Those that a running daemon meets, and those that end it, each by name."""
    mqtt = style == "mqtt"
    links = set(Link) - ({Link.BUSY, Link.LATE, Link.REFUSES_WRITES, Link.TAKEN} if mqtt else set())
    running = [
        *(sensor_without_value, sensor_out_of_range, soc_blips, soc_flickers),
        *(
            load_step,
            cycling_load,
            calibration,
            cold_battery,
            grid_outage,
            disobedience,
            device_reboot,
        ),
        *(clock_jump, full_disk, solver_failure),
        *([shifting_scale] if style.startswith("sunspec") else []),
        *([dimming, link_to_an_appliance] if style == WHOLE_HOME else []),
        *([broker_loss, stale_retained_messages] if mqtt else []),
    ]
    fatal = [crash, damaged_state_file, *([] if mqtt else [crash_between_writes])]
    return (
        {fault.__name__: fault for fault in running}
        | {f"link_{kind.name.lower()}": partial(link, kind) for kind in Link if kind in links},
        {fault.__name__: fault for fault in fatal},
    )
