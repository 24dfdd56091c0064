import asyncio
import hashlib
import logging
import shutil
import socket
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import aiomqtt
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tests.adapters.mqtt.links import Relay, needs_mosquitto, retained, running, until
from tests.mosquitto import Mosquitto
from tests.system.virtual_time import in_virtual_time
from thetawatt.adapters.mqtt.link import MqttLink, client_id
from thetawatt.adapters.mqtt.tls import tls_context
from thetawatt.config.errors import InputError
from thetawatt.config.sections.mqtt import MqttSettings, TlsSettings

needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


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
            link._connection._socket.shutdown(socket.SHUT_RDWR)
            await link.connections.get()
        seen = [(await anext(other.messages)).payload for _ in range(4)]
    assert seen == [b"online", b"offline", b"online", b"offline"]


@needs_mosquitto
async def test_a_half_open_connection_ends_with_the_reconnect(broker):
    async with Relay(broker.port) as relay, running(relay.port, "status") as link:
        await link.connections.get()
        relay.cut_our_side()
        await link.connections.get()
        await until(lambda: relay.open_to_broker == 1)
        await until(lambda: retained(broker.port, "status", b"online"))


def test_a_site_keeps_its_client_id_and_shares_it_with_no_other():
    assert client_id("home", False) == client_id("home", False)
    assert len({client_id("home", False), client_id("home", True), client_id("shed", False)}) == 3


async def test_a_dry_run_that_stops_does_not_leave_the_site_offline(broker):
    async with running(broker.port, "status"):
        async with running(broker.port, "status"):
            pass
        await until(lambda: retained(broker.port, "status", b"online"))
    assert await retained(broker.port, "status", b"offline")


async def test_a_burst_and_a_large_message_arrive_whole(broker):
    payloads = [b"%d" % n for n in range(500)] + [bytes(9_000_000)]
    async with running(broker.port) as link, aiomqtt.Client("127.0.0.1", broker.port) as other:
        for payload in payloads:
            await other.publish("in", payload)
        assert [(await link.inbox.get()).payload for _ in payloads] == payloads


@needs_mosquitto
async def test_a_messages_properties_are_not_read(broker, monkeypatch):
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = [("a", "b")] * 100
    mqtt_5 = aiomqtt.Client("127.0.0.1", broker.port, protocol=aiomqtt.ProtocolVersion.V5)
    async with running(broker.port) as link, mqtt_5 as other:
        monkeypatch.setattr(Properties, "__setattr__", _no_user_properties)
        await other.publish("in", "whole", properties=properties)
        assert (await link.inbox.get()).payload == b"whole"


def _no_user_properties(properties, name, value, usual=Properties.__setattr__):
    assert name != "UserProperty"
    usual(properties, name, value)


async def test_a_handler_that_crashes_is_reported_once_and_stops_no_other(broker, caplog):
    async with running(broker.port) as link:
        link.subscribe("in", lambda message: 1 / 0)
        link.subscribe("in", link.inbox.put_nowait)
        for _ in range(2):
            await link.publish("in", "x")
        for _ in range(4):
            await link.inbox.get()
    assert [(r.levelno, r.exc_info[0]) for r in caplog.records] == [
        (logging.ERROR, ZeroDivisionError)
    ]


async def test_connecting_needs_none_of_the_shared_threads(broker):
    shared, is_done = ThreadPoolExecutor(1), threading.Event()
    shared.submit(is_done.wait)
    asyncio.get_running_loop().set_default_executor(shared)
    try:
        async with running(broker.port) as link:
            assert link.connected
    finally:
        is_done.set()


async def slow_broker(login_s):
    """Answers a login after a time that depends on its version. Also gives the open connections."""
    open_now = set()

    async def serve(reader, writer):
        open_now.add(writer)
        is_5 = b"MQTT\5" in await reader.read(1000)
        welcome = bytes([0x20, 2 + is_5, 0, 0]) + bytes(is_5)
        reply = asyncio.get_running_loop().call_later(login_s[is_5], writer.write, welcome)
        while packet := await reader.read(1000):
            if packet[0] == 0x82:
                writer.write(bytes([0x90, 3 + is_5]) + packet[2:4] + bytes(1 + is_5))
        reply.cancel()
        open_now.discard(writer)
        writer.close()

    return await asyncio.start_server(serve, "127.0.0.1"), open_now


@pytest.mark.parametrize(
    ("login_s", "within_s", "is_mqtt_5"),
    [((8, 8), 20, True), ((0, 1000), 3, False), ((5, 1000), 30, False), ((1000, 1000), 20, None)],
)
@in_virtual_time
async def test_a_slow_login_succeeds_and_leaves_no_socket_behind(login_s, within_s, is_mqtt_5):
    server, open_now = await slow_broker(login_s)
    async with server:
        async with running(server.sockets[0].getsockname()[1], patience_s=200) as link:
            assert asyncio.get_running_loop().time() < within_s
            if is_mqtt_5 is None:
                await asyncio.sleep(100)
                assert "unanswered" in link.fault()
            else:
                assert (link.connected, link.tells_refusals) == (True, is_mqtt_5)
            assert len(open_now) <= 1
        await until(lambda: not open_now)


@needs_mosquitto
async def test_a_broker_without_mqtt_5_is_served_in_3_1_1(broker):
    async with Relay(broker.port, knows_mqtt_5=False) as relay, running(relay.port) as link:
        await link.publish("in", "x", confirm=True)
        assert ((await link.inbox.get()).payload, link.tells_refusals) == (b"x", False)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """An authority whose constraints are not critical, and a certificate for 127.0.0.1 from it."""
    folder = tmp_path_factory.mktemp("keys")
    (folder / "empty.cnf").write_text("[req]\ndistinguished_name=dn\n[dn]\n")
    new = "openssl req -x509 -config empty.cnf -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for command in (
        f"{new} -subj /CN=ca -addext basicConstraints=CA:TRUE -keyout ca.key -out ca.pem",
        f"{new} -subj /CN=gx -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
        " -CA ca.pem -CAkey ca.key",
        "mosquitto_passwd -b -c users me hunter2",
    ):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


@needs_mosquitto
@needs_openssl
async def test_tls_and_password_are_verified_and_each_failure_is_named(tmp_path, keys):
    good = {"username": "me", "password": "hunter2", "tls": {"ca_file": keys / "ca.pem"}}
    digest = hashlib.sha256(ssl.PEM_cert_to_DER_cert((keys / "cert.pem").read_text())).digest()
    pinned = {"tls": {"fingerprint": f"sha256 Fingerprint={digest.hex(':').upper()}"}}
    options = f"certfile {keys}/cert.pem\nkeyfile {keys}/key.pem\npassword_file {keys}/users"
    with Mosquitto(tmp_path, options) as broker:
        for change, cure in (
            ({}, None),
            (pinned | {"host": "localhost"}, None),  # a name that the certificate lacks
            ({"password": "hunter3"}, "check mqtt.username and mqtt.password"),
            ({"tls": True}, "check mqtt.tls.ca_file, or pin"),
            ({"tls": {"fingerprint": "ab" * 32}}, f"another fingerprint, {digest.hex()}"),
            ({"tls": None}, "it may need mqtt.tls, or"),
        ):
            async with running(broker.port, **good | change) as link:
                assert cure in link.fault() if cure else link.connected, link.problem
                assert "hunter" not in str(link.problem)
    with Mosquitto(
        tmp_path, f"{options}\ncafile {keys}/ca.pem\nrequire_certificate true"
    ) as broker:
        async with running(broker.port, **good) as link:
            assert "it may need mqtt.tls.cert_file" in link.fault()


@needs_mosquitto
@needs_openssl
def test_an_owners_authority_need_not_be_strictly_formed(keys, monkeypatch):
    def as_from_python_3_13(usual=ssl.create_default_context, **options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    assert tls_context(TlsSettings()).verify_flags & ssl.VERIFY_X509_STRICT
    relaxed = tls_context(TlsSettings(ca_file=keys / "ca.pem"))
    assert not relaxed.verify_flags & ssl.VERIFY_X509_STRICT
    assert (relaxed.verify_mode, relaxed.check_hostname) == (ssl.CERT_REQUIRED, True)


def test_a_missing_certificate_is_named(tmp_path):
    with pytest.raises(InputError, match=r"mqtt\.tls\.ca_file: cannot load"):
        MqttLink(MqttSettings(tls={"ca_file": tmp_path / "gone.pem"}))
