import asyncio
import shutil
import socket
import subprocess
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from tests.mosquitto import MOSQUITTO, Mosquitto
from thetawatt.adapters.mqtt.link import MqttLink
from thetawatt.config.errors import InputError
from thetawatt.config.mqtt import MqttSettings


@asynccontextmanager
async def running(port, status_topic=None, **settings):
    link = MqttLink(MqttSettings(port=port, **settings), status_topic)
    link.inbox, link.connections = asyncio.Queue(), asyncio.Queue()
    link.subscribe("in", link.inbox.put_nowait)
    link.on_connect(lambda: link.connections.put_nowait(None))
    task = asyncio.create_task(link.run())
    try:
        async with asyncio.timeout(30):
            await link.wait_connected(20)
            yield link
    finally:
        task.cancel()
        await asyncio.wait([task])


async def test_it_subscribes_again_after_an_outage(broker):
    async with running(broker.port) as link:
        await link.connections.get()
        broker.stop()
        with pytest.raises(ConnectionError, match="no connection to the broker"):
            await link.publish("out", "lost", confirm=True)
        broker.start()
        await link.connections.get()
        await link.publish("in", "back")
        assert (await link.inbox.get()).payload == b"back"


async def test_a_stored_message_is_marked_as_retained(broker):
    async with aiomqtt.Client("127.0.0.1", broker.port) as other:
        await other.publish("in", "old", qos=1, retain=True)
    async with running(broker.port) as link:
        assert (await link.inbox.get()).retained


async def test_status_is_offline_after_a_dropped_socket_and_after_a_clean_stop(broker):
    async with asyncio.timeout(30), aiomqtt.Client("127.0.0.1", broker.port) as other:
        await other.subscribe("status")
        async with running(broker.port, "status") as link:
            await link.connections.get()
            link._client._client.socket().shutdown(socket.SHUT_RDWR)
            await link.connections.get()
        seen = [(await anext(other.messages)).payload for _ in range(4)]
    assert seen == [b"online", b"offline", b"online", b"offline"]


@pytest.mark.skipif(not (MOSQUITTO and shutil.which("openssl")), reason="needs mosquitto, openssl")
async def test_tls_and_password_are_used_and_verified(tmp_path):
    cert, key, users = tmp_path / "cert.pem", tmp_path / "key.pem", tmp_path / "users"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    for command in (
        ["openssl", *request.split(), *names],
        ["mosquitto_passwd", "-b", "-c", users, "me", "hunter2"],
    ):
        await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
    good = {"username": "me", "password": "hunter2", "tls": {"ca_file": cert}}

    with Mosquitto(tmp_path, f"certfile {cert}\nkeyfile {key}\npassword_file {users}") as broker:
        async with running(broker.port, **good) as link:
            assert link.connected
        async with running(broker.port, **good | {"password": "hunter3"}) as link:
            assert "check mqtt.username and mqtt.password" in link.problem
            assert "hunter" not in link.problem
        async with running(broker.port, **good | {"tls": True}) as link:
            assert "check mqtt.tls" in link.problem


def test_a_missing_certificate_is_named(tmp_path):
    with pytest.raises(InputError, match=r"mqtt\.tls\.ca_file: cannot load"):
        MqttLink(MqttSettings(tls={"ca_file": tmp_path / "gone.pem"}))
