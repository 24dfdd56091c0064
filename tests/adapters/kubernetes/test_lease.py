"""Rare orders of events, on a stand-in. `make test-kubernetes` has the real API server."""

import asyncio
from contextlib import suppress
from itertools import count
from random import Random

import pytest

from tests.system.virtual_time import in_virtual_time
from thetawatt.adapters.kubernetes.api import ApiError, LeaseApi
from thetawatt.adapters.kubernetes.lease import Lease
from thetawatt.config.errors import InputError

DURATION_S = 90


class Server:
    def __init__(self):
        self.leases, self._versions = {}, count()

    def answer(self, method, name, body):
        if method == "GET" and not name:
            return {"items": list(self.leases.values())}
        name = name or body["metadata"]["name"]
        old = self.leases.get(name)
        if method in ("GET", "DELETE") and old is None:
            raise ApiError("not found", 404)
        asked = body and (body.get("preconditions") or body["metadata"]).get("resourceVersion")
        if body and asked != (old and old["metadata"]["resourceVersion"]):
            raise ApiError("conflict", 409)
        if method == "DELETE":
            return self.leases.pop(name)
        if body:
            stamps = {"uid": name, "resourceVersion": str(next(self._versions))}
            self.leases[name] = body | {"metadata": body["metadata"] | stamps}
        return self.leases[name]


class Pod:
    """Its requests take time. Some fail, and of those some arrive all the same, however late."""

    def __init__(self, server, random, loss=0.0):
        self.loss, self.dead_by_s, self._server, self._random = loss, None, server, random
        self.lease = Lease(self, DURATION_S, self._fence)
        self.task = asyncio.create_task(self.lease.keep(lambda: None))

    def holds(self, claim):
        is_alive = self.dead_by_s is not None and now_s() < self.dead_by_s
        return is_alive and self.lease.why_not_held(claim) is None

    def _fence(self, within_s):
        self.dead_by_s = now_s() + within_s

    async def call(self, method, name="", body=None, **_):
        await asyncio.sleep(self._random.uniform(0, 2))
        if self._random.random() < self.loss:
            if self.loss < 1 and self._random.random() < 0.5:
                late_s = self._random.expovariate(1 / 20)
                asyncio.get_running_loop().call_later(late_s, self._arrive, method, name, body)
            raise ApiError("no answer")
        answer = self._server.answer(method, name, body)
        await asyncio.sleep(self._random.uniform(0, 2))
        return answer

    def _arrive(self, *request):
        with suppress(ApiError):
            self._server.answer(*request)


def now_s():
    return asyncio.get_running_loop().time()


@pytest.mark.parametrize("seed", range(4))
@in_virtual_time
async def test_no_claim_is_ever_held_twice(seed):
    server, random, grants = Server(), Random(seed), 0
    pods = [Pod(server, random, loss=0.2) for _ in range(3)]
    for _ in range(3000):
        await asyncio.sleep(1)
        pod = random.choice(pods)
        if random.random() < 0.05:
            pod.lease.want(random.sample("abcdef", 2))
        elif random.random() < 0.003 and pod.loss < 1:
            pod.loss = 1
            pods.append(Pod(server, random, loss=0.2))
        pods = [pod for pod in pods if pod.loss < 1 or now_s() < (pod.dead_by_s or 0)]
        for claim in "abcdef":
            holders = sum(pod.holds(claim) for pod in pods)
            assert holders <= 1
            grants += holders
    assert grants > 1500


@in_virtual_time
async def test_a_pod_that_is_cut_off_has_time_to_hand_back_before_another_takes_over():
    server, random = Server(), Random(1)
    old, new = Pod(server, random), Pod(server, random)
    old.lease.want(["battery"])
    await asyncio.sleep(30)
    new.lease.want(["battery"])
    await asyncio.sleep(5 * DURATION_S)
    assert old.holds("battery")
    assert "waiting for the Lease of" in new.lease.why_not_held("battery")
    old.loss = 1
    await old.task
    assert old.dead_by_s - now_s() > 20
    await asyncio.sleep(old.dead_by_s - now_s())
    assert not new.holds("battery")
    await asyncio.sleep(30)
    assert new.holds("battery")
    await new.lease.release()
    assert server.leases == {}


def test_outside_a_cluster_the_flag_is_refused(monkeypatch):
    monkeypatch.delenv("KUBERNETES_SERVICE_HOST", raising=False)
    with pytest.raises(InputError, match="not a Kubernetes pod"):
        LeaseApi.in_cluster()
