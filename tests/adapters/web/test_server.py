import asyncio
import json
import socket
import time
from dataclasses import replace
from math import nan
from types import SimpleNamespace

import numpy as np
import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families
from pydantic import ValidationError

from tests.adapters.monitor.fakes import LOST, Watched, planned
from thetawatt.adapters.web import pacing
from thetawatt.adapters.web.server import MAX_CONNECTIONS, ListenError, WebServer
from thetawatt.config.sections.http import HttpSettings


async def get(client, path, **query):
    async with client.get(path, params=query) as reply:
        return reply.status, await reply.text()


async def test_health_names_each_site_that_is_unwell_and_why(client, monitors):
    a, b = Watched("a").tick(), Watched("b").tick()
    monitors.update(a=a.monitor, b=b.monitor)
    assert await get(client, "/healthz") == (200, "ok\n")
    b.tick(**LOST)
    assert await get(client, "/healthz") == (
        503,
        "b: no answer from the inverter; check its cable\n",
    )
    assert await get(client, "/healthz", site="a") == (200, "ok\n")
    del monitors["b"]
    assert await get(client, "/healthz") == (200, "ok\n")
    monitors.clear()
    assert await get(client, "/healthz") == (503, "no site is running\n")


async def test_metrics_are_what_prometheus_own_library_would_write(client, monitors):
    names = [*map(str, range(40)), 'a "b" \\n {0}\nü']
    monitors.update({name: Watched(name).tick().monitor for name in names})
    async with client.get("/metrics") as reply:
        assert reply.headers["Content-Type"] == "text/plain; version=0.0.4; charset=utf-8"
        text = await reply.text()
    families = list(text_string_to_metric_families(text))
    assert {sample.labels["site"] for family in families for sample in family.samples} == {
        *monitors
    }
    assert text == generate_latest(SimpleNamespace(collect=lambda: families)).decode()


async def test_a_site_is_strict_json_whatever_numbers_it_holds(client, monitors):
    watched = Watched("a & b/ü").tick(10, soc_percent=np.float64(40), late=np.True_)
    step = planned(watched.clock.now_s(), 1)[0]
    watched.running.steps = (replace(step, theta=nan, price_estimated=np.True_),)
    monitors["a & b/ü"] = watched.monitor
    _, text = await get(client, "/status.json", site="a & b/ü")
    status = json.loads(text, parse_constant=pytest.fail)
    assert (status["now"]["soc_percent"], status["now"]["late_ticks"]) == (40, 10)
    assert status["now"]["savings"]["today"]["saved"] == pytest.approx(0.12)
    assert status["past"]["soc_percent"] == [40, 40]
    assert (status["plan"]["theta"], status["plan"]["price_estimated"]) == ([None], [True])


async def test_the_list_of_sites_works_out_no_plans(client, monitors):
    started, ticking = Watched("a"), Watched("b").tick()
    monitors.update(a=started.monitor, b=ticking.monitor)
    sites = json.loads((await get(client, "/status.json"))[1])["sites"]
    assert [(s["site"], s["state"]) for s in sites] == [("a", None), ("b", "controlling")]
    assert ticking.running.plans_made == 0


@pytest.mark.parametrize(
    "path", ["/x", "/static/..%2Fserver.py", "/status.json?site=x", "/healthz?site=x"]
)
async def test_anything_else_is_not_found(client, path):
    async with client.get(path) as reply:
        assert reply.status == 404
        assert reply.headers["X-Content-Type-Options"] == "nosniff"


@pytest.mark.parametrize("path", ["/", "/status.json", "/metrics", "/healthz"])
async def test_nothing_can_be_written(client, path):
    async with client.post(path, data="{}") as reply:
        assert reply.status == 405


@pytest.mark.parametrize("request_bytes", [b"\x16\x03\x01 hello\r\n\r\n", b"GET /" + b"x" * 20_000])
async def test_a_malformed_request_is_refused_with_nothing_logged(server, request_bytes, caplog):
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    writer.write(request_bytes)
    assert b" 400 " in await reader.readline()
    writer.close()
    assert caplog.text == ""


async def test_a_packed_body_is_not_unpacked(client, monkeypatch):
    unpacked = []
    monkeypatch.setattr(
        "aiohttp.http_parser.DeflateBuffer.feed_data", lambda *_: unpacked.append(1)
    )
    async with client.get("/metrics", data=bytes(1000), compress="gzip") as reply:
        assert (reply.status, unpacked) == (200, [])


async def test_idle_clients_give_way_to_new_ones(server, client, monitors):
    monitors["home"] = Watched().tick().monitor
    idle = [
        await asyncio.open_connection("127.0.0.1", server.port) for _ in range(2 * MAX_CONNECTIONS)
    ]
    assert await get(client, "/healthz") == (200, "ok\n")
    closed = asyncio.gather(*(reader.read() for reader, _ in idle[:MAX_CONNECTIONS]))
    assert set(await asyncio.wait_for(closed, 10)) == {b""}
    assert not idle[-1][0].at_eof()
    for _, writer in idle:
        writer.close()


async def test_a_client_that_never_reads_does_not_hold_up_the_stop(server, monitors):
    monitors.update({str(n): Watched(str(n)).tick().monitor for n in range(50)})
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    writer.write(b"GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n" * 200)
    assert b" 200 " in await reader.readline()
    await asyncio.wait_for(server.stop(), 10)
    writer.close()
    with pytest.raises(ConnectionRefusedError):
        await asyncio.open_connection("127.0.0.1", server.port)


async def test_requests_whose_clients_have_gone_do_not_pile_up(server, client, monkeypatch):
    monkeypatch.setattr(pacing, "REQUESTS_PER_S", 10)
    for _ in range(4 * MAX_CONNECTIONS):
        _, writer = await asyncio.open_connection("127.0.0.1", server.port)
        writer.write(b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n")
        await asyncio.sleep(0.001)
        writer.close()
    assert len(asyncio.all_tasks()) < MAX_CONNECTIONS
    assert (await asyncio.wait_for(get(client, "/"), 10))[0] == 200


def work(duration_s):
    until_s = time.thread_time() + duration_s
    while time.thread_time() < until_s:
        pass


async def test_the_loop_runs_between_costly_pieces_and_waiting_clients_share_them():
    events = []

    def pieces():
        for piece in (b"a", b"b", b"c"):
            events.append("piece")
            asyncio.get_running_loop().call_soon(events.append, "tick")
            work(0.01)
            yield piece

    renderer = pacing.Renderer()
    bodies = await asyncio.gather(*(renderer.render("key", pieces) for _ in range(20)))
    assert bodies == [b"abc"] * 20
    assert events == ["piece", "tick"] * 3


async def test_a_cheap_reply_is_soon_built_afresh():
    renderer = pacing.Renderer()
    await renderer.render("key", lambda: iter([b"old"]))
    await asyncio.sleep(0.1)
    assert await renderer.render("key", lambda: iter([b"new"])) == b"new"


async def test_greedy_clients_are_held_to_a_rate(client):
    started_s = time.monotonic()
    await asyncio.gather(*(get(client, path) for path in ["/healthz", "/x"] * 15))
    assert time.monotonic() - started_s >= 28 / pacing.REQUESTS_PER_S


async def test_a_busy_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as other:
        server = WebServer("127.0.0.1", other.getsockname()[1], {})
        with pytest.raises(ListenError, match=rf"port {server.port}: .*in use.*http\.port"):
            await server.start()
    await server.stop()


@pytest.mark.parametrize("host", ["", "http://localhost", "localhost:9464", "*", "a..b"])
def test_a_host_that_is_not_an_address_is_refused(host):
    with pytest.raises(ValidationError, match="must be an address alone"):
        HttpSettings(host=host)


@pytest.mark.parametrize(
    ("host", "url"),
    [("0.0.0.0", "127.0.0.1"), ("[::]", "[::1]"), ("::1", "[::1]"), ("localhost", "localhost")],
)
def test_the_pages_address_can_be_opened_in_a_browser(host, url):
    assert WebServer(HttpSettings(host=host).host, 80, {}).url == f"http://{url}:80/"
