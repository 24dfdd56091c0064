import asyncio
import hashlib
import json
import re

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
        ({"status": 302, "headers": {"Location": "/elsewhere"}}, "HTTP 302"),
        ({"status": 503}, "busy or starting up"),
        (None, "did not answer in 0.2 s"),
    ],
    ids=["html", "nested", "large", "redirect", "busy", "silent"],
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
