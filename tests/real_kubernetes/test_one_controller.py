"""Sites move between real daemons, and each battery says who wrote to it."""

import asyncio
import json
import re
import shutil
import signal
import time
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from itertools import count, groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

import aiohttp

from tests.real_kubernetes.cluster import SERVICE_IP, objects, render, run
from tests.real_kubernetes.pods import Pod, Relay
from tests.system.processes import PATIENCE_S
from thetawatt.controller.model.site import Battery, Site
from thetawatt.simulator.generated import generate_site_data
from thetawatt.simulator.live import run_in_real_time
from thetawatt.simulator.modbus.server import ModbusServer
from thetawatt.simulator.modbus.sunspec import SunSpecDevice
from thetawatt.simulator.plant import Plant

LEASE_S = 20
BATTERY = {"capacity_kwh": 50, "max_charge_kw": 5, "max_discharge_kw": 5}
_WRITES = (6, 16)  # Modbus function codes


class Write(NamedTuple):
    time_s: float
    pod_address: str
    leaves_a_command: bool


class Witness:
    def __init__(self):
        zone, now_s = ZoneInfo("UTC"), time.time()
        data = generate_site_data(now_s - 3600, 86_400, zone, seed=1)
        self.plant = Plant(Site(timezone=zone, battery=Battery(**BATTERY)), data, now_s, 10)
        self.writes = []

    def note(self, peer, reply):
        if reply[7] in _WRITES:
            self.writes.append(Write(time.monotonic(), peer, self.plant.order is not None))

    def turns(self):
        return [address for address, _ in groupby(write.pod_address for write in self.writes)]

    def of(self, pod):
        return [write for write in self.writes if write.pod_address == pod.address]


def cheap_now():
    times = (datetime.fromtimestamp(time.time() // 3600 * 3600 + 3600 * h, UTC) for h in range(40))
    rows = (f"{t.isoformat()},{0.05 if h < 2 else 0.5},0.01,2,0" for h, t in enumerate(times))
    return "\n".join(["time,import_price,export_price,load_kw,pv_kw", *rows])


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.1)


async def commands(pod, witnesses):
    await until(lambda: all(sum(w.leaves_a_command for w in x.of(pod)) > 2 for x in witnesses))


def silence_s(cluster, pod):
    """How long after its last renewal another took a Lease away. Slow starts do not hide that."""
    leases = json.loads(cluster.kubectl("get", "leases", "--output=json").stdout)["items"]
    own = (each for each in leases if each["spec"]["holderIdentity"] == pod.name)
    oldest = min(own, key=lambda each: each["metadata"]["creationTimestamp"])
    name = f"lease/{oldest['metadata']['name']}"
    cluster.kubectl("wait", "--for=delete", f"--timeout={PATIENCE_S}s", name)
    return time.time() - datetime.fromisoformat(oldest["spec"]["renewTime"]).timestamp()


async def get(pod, route):
    async with aiohttp.request("GET", f"http://{pod.address}:9464/{route}") as reply:
        return reply.status, await reply.text()


async def test_no_battery_ever_has_two_controllers(cluster, tmp_path):
    run("ip", "address", "add", f"{SERVICE_IP}/32", "dev", "lo")
    witnesses, sites, numbers = {name: Witness() for name in "abcd"}, {}, count(1)
    async with AsyncExitStack() as stack:
        for name, witness in witnesses.items():
            server = await stack.enter_async_context(ModbusServer(SunSpecDevice(witness.plant)))
            relay = await Relay(server.port, witness.note).start()
            sites[name] = {
                "inverter": {"profile": "sunspec", "host": SERVICE_IP, "port": relay.port}
            }
        plants = [witness.plant for witness in witnesses.values()]
        stack.callback(asyncio.create_task(run_in_real_time(plants)).cancel)
        common = {"timezone": "UTC", "battery": BATTERY, "forecast": {"file": "site.csv"}}
        common["control"] = {"tick_s": 0.5, "watchdog_s": 6}  # so it is written to all the time
        values = {"sites": sites, "common": common, "files": {"site.csv": cheap_now()}}
        one, two = (
            render(**values, replicas=n, dryRun=False, leaseSeconds=LEASE_S).stdout for n in (1, 2)
        )
        cluster.apply(one)
        files = objects(two)["ConfigMap"]["data"]
        moving = [name for name in witnesses if f"thetawatt-1.{name}.yaml" in files]
        moved = [witnesses[name] for name in moving]
        staying = [witness for witness in witnesses.values() if witness not in moved]
        assert moved
        assert staying

        async def start(name, manifest, *, sees_locks=True):
            """Where file locks do not reach it, nothing but the Lease holds it back."""
            folder, volume = tmp_path / str(number := next(numbers)), tmp_path / "volume"
            if not sees_locks:
                volume = shutil.copytree(volume, tmp_path / f"volume-{number}")
            pod = await Pod.start(name, number, folder, volume, manifest, cluster)
            stack.callback(lambda: print(f"{name} at {pod.address}:\n{pod.log}"))
            return stack.enter_context(pod)

        first = await start("thetawatt-0", one)
        await commands(first, witnesses.values())

        # One more pod, which has the new files before the old pod does.
        second = await start("thetawatt-1", two)
        await until(lambda: "waiting for the Lease of thetawatt-0" in second.log)
        assert (await get(second, "livez"))[0] == 200
        assert (await get(second, "healthz"))[0] == 503
        scaled_s = time.monotonic()
        first.mount(two)
        await commands(second, moved)
        assert not any(witness.of(first)[-1].leaves_a_command for witness in moved)
        assert all(w.leaves_a_command for x in staying for w in x.writes if w.time_s > scaled_s)
        metrics = (await get(second, "metrics"))[1]
        today, own = (
            float(re.search(rf'^thetawatt_{name}{{site="{moving[0]}"}} (.*)', metrics, re.M)[1])
            for name in ("flash_writes_today", "inverter_flash_writes_total")
        )
        assert today > own  # the first pod's count came along

        # It is killed, and its successor waits out the Lease.
        second.stop(signal.SIGKILL)
        killed_s, third = time.monotonic(), await start("thetawatt-1", two)
        await commands(third, moved)
        assert moved[0].of(third)[0].time_s - killed_s > LEASE_S

        # A pod loses the API server but not its batteries, and is replaced.
        fourth = await start("thetawatt-0", two, sees_locks=False)
        await until(lambda: "waiting for the Lease of thetawatt-0" in fourth.log)
        first.api.is_cut, cut_s = True, time.monotonic()
        assert await asyncio.to_thread(silence_s, cluster, first) > LEASE_S
        await commands(fourth, staying)
        assert await asyncio.to_thread(first.wait) == 1
        for witness in staying:
            assert not witness.of(first)[-1].leaves_a_command
            assert witness.of(first)[-1].time_s - cut_s < LEASE_S

        # A pod is frozen past its Lease, and wakes after it was replaced.
        third.send(signal.SIGSTOP)
        fifth = await start("thetawatt-1", two, sees_locks=False)
        await commands(fifth, moved)
        third.send(signal.SIGCONT)
        assert await asyncio.to_thread(third.wait) == 1

        for pod in fourth, fifth:
            assert await asyncio.to_thread(pod.stop) == 0
        assert not any(witness.writes[-1].leaves_a_command for witness in witnesses.values())
        assert cluster.kubectl("get", "leases", "--output=name").stdout == ""
    for witness in witnesses.values():
        pods = (first, fourth) if witness in staying else (first, second, third, fifth)
        assert witness.turns() == [pod.address for pod in pods]
