import asyncio
import gzip
import hashlib
import json
import re
import shutil
import ssl
import subprocess
import traceback

import pytest
from aiohttp import web
from pymodbus.framer import FramerRTU

from tests.adapters.devices.brands.test_sonnen import SHOWN, STATUS
from tests.adapters.devices.harness import CHARGE, connect, writes
from tests.adapters.devices.mocks import TOKEN, Web
from thetawatt.config.errors import InputError
from thetawatt.controller.model.device import DeviceError

METER = """
name: Acme meter
transport: http
link: {auth: %s, username: admin, auth_header: X-Key}
options: {key: {description: Its name in the script., default: power}}
requests: {status: {url: "/rpc/Status?id=0"}}
points: {grid: {read: status, path: "meters[0].{key}"}}
read: {grid_w: grid}
"""
DOCUMENT = {"meters": [{"power": -350, "other": "70.5"}]}
GZIP = {"Content-Encoding": "gzip"}


@pytest.fixture
def profile(tmp_path):
    def write(text):
        (tmp_path / "acme.yaml").write_text(text)
        return str(tmp_path / "acme.yaml")

    return write


def answering(handle):
    mock = Web({})
    mock.handle = handle
    return mock


def digest_is_right(request):
    """After RFC 7616, with SHA-256 as on a Shelly."""
    fields = dict(re.findall(r'(\w+)="?([^",]*)', request.headers.get("Authorization", "")))

    def sha(*parts):
        return hashlib.sha256(":".join(parts).encode()).hexdigest()

    middle = [fields.get(key, "") for key in ("nc", "cnonce", "qop")]
    expected = sha(sha("admin", "box", TOKEN), "n0nce", *middle, sha("GET", request.path_qs))
    return fields.get("response") == expected


@pytest.mark.parametrize(
    ("auth", "key", "is_right"),
    [
        ("basic", "password", lambda r: r.headers.get("Authorization") == "Basic YWRtaW46czNjcmV0"),
        ("digest", "password", digest_is_right),
        ("query", "password", lambda r: r.query == {"id": "0", "user": "admin", "password": TOKEN}),
        ("bearer", "token", lambda r: r.headers.get("Authorization") == f"Bearer {TOKEN}"),
        ("header", "token", lambda r: r.headers.get("X-Key") == TOKEN),
    ],
)
async def test_each_kind_of_login(bench, profile, auth, key, is_right):
    async def handle(request):
        challenge = 'Digest realm="box", nonce="n0nce", qop="auth", algorithm=SHA-256'
        if not is_right(request):
            return web.Response(status=401, headers={"WWW-Authenticate": challenge})
        return web.json_response(DOCUMENT)

    await bench.start(answering(handle))
    path = profile(METER % auth)
    assert (await bench.meter(path, **{key: TOKEN}).read()).grid_kw == -0.35
    for keys in ({key: "wr0ng"}, {}):
        with pytest.raises(DeviceError, match=f"HTTP 401; check `{key}`") as caught:
            await bench.meter(path, **keys).read()
        assert "wr0ng" not in str(caught.value)
    with pytest.raises(InputError, match=f"give `{key}` instead"):
        bench.meter(path, **{"token" if key == "password" else "password": TOKEN})


async def test_the_owner_chooses_a_path(bench, profile):
    await bench.start(Web({"/rpc/Status?id=0": DOCUMENT}))
    path = profile(METER % "none")
    assert (await bench.meter(path, options={"key": "other"}).read()).grid_kw == 0.0705
    with pytest.raises(DeviceError, match=r"nothing at `meters\[0\].x`.*'power', 'other'"):
        await bench.meter(path, options={"key": "x"}).read()


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ({"text": "<html>"}, "with JSON; check port"),
        ({"text": "[" * 100_000}, "with JSON"),
        ({"body": b" " * 1_100_000}, "over 1,000,000 bytes"),
        ({"body": gzip.compress(b" " * 5_000_000), "headers": GZIP}, "over 1,000,000 bytes"),
        ({"body": b"not packed", "headers": GZIP}, "broke off"),
        ({"status": 302, "headers": {"Location": "/elsewhere"}}, "HTTP 302"),
        ({"status": 503}, "busy or starting up"),
        (None, "did not answer in 0.2 s"),
    ],
    ids=["html", "nested", "large", "packed", "badly packed", "redirect", "busy", "silent"],
)
async def test_a_bad_reply_gets_a_plain_error(bench, profile, reply, message):
    async def handle(_):
        return web.Response(**reply) if reply else await asyncio.sleep(1)

    await bench.start(answering(handle))
    with pytest.raises(DeviceError, match=message):
        await bench.meter(profile(METER % "none"), timeout_s=30 if reply else 0.2).read()


@pytest.mark.parametrize("value", [None, "n/a", float("nan"), {}, 10**400])
async def test_nonsense_is_no_value(bench, value):
    device = await connect(bench, "sonnen", {STATUS: SHOWN | {"USOC": value}})
    assert (await device.read()).soc_percent is None


async def test_a_device_that_is_off_is_picked_up_later(bench):
    device = await connect(bench, "sonnen")
    await bench.mock.stop()
    with pytest.raises(DeviceError, match=r"cannot connect to|broke off"):
        await device.apply(CHARGE, 90)
    assert device.writes.total == 0


async def test_a_write_that_is_accepted_and_ignored_is_caught(bench):
    device = await connect(bench, "sonnen")
    bench.mock.on_write = lambda *_: 200
    with pytest.raises(DeviceError, match="does not obey: mode reads '10' after we wrote '1'"):
        await device.apply(CHARGE, 90)


BODIES = """
name: Acme
transport: http
requests:
  report: {url: /report}
  write:
    method: POST
    url: /write
    data: {sn: "{serial}", properties: {smart: true, mode: "{mode}", limit: "{limit}"}}
  query: {method: POST, url: '/Set?config={"t":47015,"v":[{limit},100]}'}
  tunnel: {method: POST, url: /raw, data: {data: "{register}"}}
  stop: {method: POST, url: /stop, form: true, data: {sn: "{serial}", now: 1}}
points:
  soc: {read: report, path: level, scale: 100}
  serial: {read: report, path: sn, type: text}
  mode: {write_only: true}
  limit: {write_only: true}
  register: {write: tunnel, write_only: true, rtu_frame: {unit_id: 3, address: 1152}}
read: {soc_percent: soc}
control:
  watchdog: none
  charge:
    - {request: write, values: {mode: 1, limit: power}}
    - {request: query, values: {limit: power}}
    - {point: register, value: discharge_power}
  release: [{request: stop}]
"""


async def test_values_go_into_bodies_queries_and_tunnelled_frames(bench, profile):
    await bench.start(Web({"/report": {"level": 0.55, "sn": "A&1"}}, lambda *_: 200))
    device = await bench.open(profile(BODIES))
    assert (await device.read()).soc_percent == pytest.approx(55)
    body, query, tunnel = await writes(bench, device.apply(CHARGE, 90))
    properties = {"smart": True, "mode": 1, "limit": 2000}
    assert body == ("POST", "/write", {"sn": "A&1", "properties": properties})
    assert json.loads(query[1].partition("=")[2]) == {"t": 47015, "v": [2000, 100]}
    frame = bytes.fromhex("03060480f830")
    assert tunnel[2] == {"data": (frame + FramerRTU.compute_CRC(frame).to_bytes(2)).hex()}
    assert await writes(bench, device.release()) == [("POST", "/stop", "sn=A%261&now=1")]


async def test_a_second_host_gets_its_own_secret_and_not_the_first_ones(bench, profile):
    seen = []

    async def handle(request):
        seen.append({key: request.headers.get(key) for key in ("X-Key", "X-Other")})
        return web.json_response(DOCUMENT)

    await bench.start(answering(handle))
    text = (METER % "header").replace('id=0"', 'id=0", host: "{at}", headers: {X-Other: "{pin}"}')
    text = text.replace(
        "{key: {", "{at: {description: a}, pin: {description: b, type: secret}, key: {"
    )
    options = {"at": "127.0.0.1", "pin": "0042"}
    await bench.meter(profile(text), host="localhost", token=TOKEN, options=options).read()
    assert seen == [{"X-Key": None, "X-Other": "0042"}]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("path: level,", "path: level, address: 4, type: u16,", "only for `transport: modbus`"),
        ("read: report, path: level", "read: repot, path: level", "repot is not under requests"),
        ('"{serial}", properties', '"{cereal}", properties', "{cereal} is no point or option"),
        ("{mode: 1, limit: power}", "{limit: power}", "write needs a value for mode"),
        ("{request: stop}", "{point: mode, value: 0}", "needs one of `requests`"),
        ("[{limit},100]", "[0,100]", "so power would not be sent"),
    ],
)
async def test_a_mistake_in_a_profile_gets_its_line(bench, profile, old, new, message):
    await bench.start(Web({}))
    with pytest.raises(InputError, match=rf"acme.yaml, line \d+: .*{re.escape(message)}"):
        bench.inverter(profile(BODIES.replace(old, new)))


@pytest.fixture(scope="module")
def self_signed(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    folder = tmp_path_factory.mktemp("keys")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=box"
    command += " -keyout key.pem -out cert.pem"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
    return context


async def test_a_certificate_that_the_device_signed_itself(bench, profile, self_signed):
    mock = Web({"/rpc/Status?id=0": DOCUMENT})
    mock.tls = self_signed
    await bench.start(mock)
    path = profile(METER % "bearer")
    with pytest.raises(DeviceError, match="set verify_tls: false"):
        await bench.meter(path, token=TOKEN, tls=True).read()
    with pytest.raises(DeviceError, match="check port and `tls`"):
        await bench.meter(path, token=TOKEN).read()
    assert bench.mock.take_reads() == []
    meter = bench.meter(path, token=TOKEN, tls=True, verify_tls=False)
    assert (await meter.read()).grid_kw == -0.35


@pytest.mark.parametrize("verify_tls", [True, False])
async def test_tls_to_a_plain_port_does_not_blame_the_certificate(bench, profile, verify_tls):
    await bench.start(Web({}))
    with pytest.raises(DeviceError, match="check port and `tls`"):
        await bench.meter(profile(METER % "none"), tls=True, verify_tls=verify_tls).read()


@pytest.mark.parametrize("auth", ["basic", "digest", "query", "bearer", "header"])
@pytest.mark.parametrize("secret", ["hunter2", "hunter2\nX: y", "hunter2 & \u00fc\u20ac"])
async def test_no_failure_shows_a_secret(bench, profile, caplog, auth, secret):
    async def handle(request):
        return web.Response(status=500, text=f"{request.raw_path} {request.headers}")

    caplog.set_level("DEBUG")
    await bench.start(answering(handle))
    key = "token" if auth in ("bearer", "header") else "password"
    meter = bench.meter(profile(METER % auth), **{key: secret})
    for _ in ("answering", "gone"):
        with pytest.raises(DeviceError) as caught:
            await meter.read()
        assert "hunter2" not in "".join(traceback.format_exception(caught.value)) + caplog.text
        await bench.mock.stop()


async def test_a_user_name_that_a_login_cannot_carry(bench, profile):
    await bench.start(Web({}))
    with pytest.raises(InputError, match=r"meter.username: .*colon"):
        bench.meter(profile(METER % "digest"), username="a:b", password=TOKEN)


@pytest.mark.parametrize("text", ["a/../b?c=d&e#f", "100% {key} +1", '"}, \\ \u00fc', "%2F"])
async def test_an_owners_text_stays_text(bench, profile, text):
    seen = []

    async def handle(request):
        seen.append((request.url.parts, dict(request.query), await request.json()))
        return web.json_response(DOCUMENT)

    await bench.start(answering(handle))
    request = '{method: POST, url: "/x/{sn}/y?sn={sn}", data: {sn: "<{sn}>"}}'
    own = (METER % "none").replace('{url: "/rpc/Status?id=0"}', request)
    own = own.replace("{key: {", "{sn: {description: a}, key: {")
    await bench.meter(profile(own), options={"sn": text}).read()
    assert seen == [(("/", "x", text, "y"), {"sn": text}, {"sn": f"<{text}>"})]


@pytest.mark.parametrize("form", [b"\xef\xbb\xbf{%s}", b"{%s}\0\0", b'{"sn": "A\1\xff", %s}'])
async def test_the_untidy_json_of_small_devices_is_read(bench, profile, form):
    async def handle(_):
        return web.Response(body=form % json.dumps(DOCUMENT)[1:-1].encode())

    await bench.start(answering(handle))
    assert (await bench.meter(profile(METER % "none")).read()).grid_kw == -0.35


async def test_a_refusal_inside_a_reply_is_a_refusal(bench, profile):
    await bench.start(Web({"/report": {"level": 0.55, "sn": "A"}}, lambda *_: {"result": False}))
    text = BODIES.replace("url: /write", "url: /write\n    expect: {result: true}")
    device = await bench.open(profile(text))
    with pytest.raises(DeviceError, match="refused POST /write"):
        await device.apply(CHARGE, 90)
    assert len(bench.mock.take_writes()) == 1
    bench.mock.on_write = lambda *_: {"result": True}
    assert len(await writes(bench, device.apply(CHARGE, 90))) == 3


async def test_a_refusal_by_a_second_host_names_that_host_and_its_secret(bench, profile):
    await bench.start(Web({}, headers={"X-Other": "right"}))
    text = (METER % "header").replace('id=0"', 'id=0", host: "{at}", headers: {X-Other: "{pin}"}')
    text = text.replace(
        "{key: {", "{at: {description: a}, pin: {description: b, type: secret}, key: {"
    )
    options = {"at": "127.0.0.1", "pin": "0042"}
    with pytest.raises(DeviceError, match=r"^127.0.0.1 answered .* 401; check `options`"):
        await bench.meter(profile(text), host="localhost", options=options).read()
