import errno
import fcntl
import resource
import sys

import click
import pytest

from tests.mosquitto import free_port
from tests.system.processes import write_site
from thetawatt.cli.service.claims import Claims, claims_of
from thetawatt.config.errors import InputError
from thetawatt.config.loader import load_site

PORT = free_port()  # never dialled; it keeps these claims apart from other tests'


def modbus(host="127.0.0.1", unit_id=200):
    return {"meter": {"profile": "sunspec", "host": host, "port": PORT, "unit_id": unit_id}}


def mqtt(topic="grid", host="127.0.0.1", **sections):
    readings = {"grid": {"topic": topic, "unit": "W", "positive": "import"}}
    return {"mqtt": {"host": host, "port": PORT, "readings": readings}} | sections


METER, BATTERY = {"meter": {"profile": "mqtt"}}, {"inverter": {"profile": "mqtt"}}
SPLIT = {key: {"topic": key, "unit": "W"} for key in ("grid_import", "grid_export")}
WATCHED = mqtt(inverter={"profile": "victron-mqtt"})
WATCHED["mqtt"]["portal_id"] = "c0ffee"


def two_sites(folder, *sections):
    paths = []
    for name, more in zip("ab", sections, strict=True):
        (folder / name).mkdir()
        paths.append(write_site(folder / name, name=name, **more))
    return {path: load_site(path) for path in paths}


@pytest.fixture
def daemons():
    both = Claims(), Claims()
    yield both
    for each in both:
        each.keep_only({})


@pytest.mark.parametrize(
    ("first", "second", "meter"),
    [
        (modbus(), modbus("LocalHost"), f"127.0.0.1:{PORT} unit 200"),
        ({"inverter": modbus()["meter"]}, modbus(), f"127.0.0.1:{PORT} unit 200"),
        (mqtt(**METER), mqtt(host="localhost", **BATTERY), f"grid on 127.0.0.1:{PORT}"),
        (mqtt(["l1", "l2", "l3"], **METER), mqtt("l2", **METER), "l2 on"),
        (
            {"mqtt": {"port": PORT, "readings": SPLIT}} | METER,
            mqtt("grid_export", **METER),
            "grid_",
        ),
    ],
    ids=lambda _: "",  # the port differs from one worker to the next
)
def test_two_sites_may_not_control_by_one_meter(tmp_path, daemons, first, second, meter):
    sites, refusal = two_sites(tmp_path, first, second), f"the meter at {meter}.*`batteries`"
    with pytest.raises(InputError, match=refusal):
        claims_of(sites, dry_run=False)
    a, b = (dict([site]) for site in sites.items())
    daemons[0].add(claims_of(a, dry_run=False))
    with pytest.raises(click.ClickException, match=refusal):
        daemons[1].add(claims_of(b, dry_run=False))
    daemons[1].add(claims_of(b, dry_run=True))
    daemons[1].add(claims_of(b, dry_run=False, meters=False))  # as `release` does


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (modbus(), modbus(unit_id=201)),
        (mqtt(**METER), mqtt("other", **METER)),
        (mqtt(**METER), mqtt(host="127.0.0.2", **METER)),
        (mqtt(**METER), WATCHED),
        ({"mqtt": {"port": PORT}} | BATTERY,) * 2,
    ],
)
def test_sites_with_meters_of_their_own_run_together(tmp_path, daemons, first, second):
    sites = two_sites(tmp_path, first, second)
    claims = claims_of(sites, dry_run=False)
    daemons[0].add(claims)
    assert set(claims.values()) == set(sites)


def test_containers_that_share_a_lock_folder_share_no_battery(tmp_path, daemons, monkeypatch):
    monkeypatch.setattr(sys, "platform", "elsewhere")  # no names in common
    monkeypatch.setenv("THETAWATT_LOCK_DIR", str(tmp_path / "locks"))
    daemons[0].add({"192.0.2.1:502": tmp_path})
    daemons[1].add({"192.0.2.2:502": tmp_path})
    with pytest.raises(click.ClickException, match="already running"):
        daemons[1].add({"192.0.2.1:502": tmp_path})


def test_a_lock_folder_that_cannot_be_used_is_named(tmp_path, daemons, monkeypatch, caplog):
    (tmp_path / "locks").touch()
    monkeypatch.setenv("THETAWATT_LOCK_DIR", str(tmp_path / "locks"))
    daemons[0].add({"192.0.2.3:502": tmp_path})
    assert "locks, so another container may take 192.0.2.3:502" in caplog.text


def test_a_disk_that_cannot_lock_is_not_taken_as_locked(tmp_path, daemons, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    path = write_site(tmp_path)
    with pytest.raises(click.ClickException, match=r"state_dir: cannot lock .*a local disk"):
        daemons[0].add(claims_of({path: load_site(path)}, dry_run=True))


def test_more_sites_than_open_files_allow_are_refused_with_the_cure(tmp_path, daemons, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (60, 60))
    claims = {tmp_path / f"{n}.lock": tmp_path / f"{n}.yaml" for n in range(30)}
    with pytest.raises(click.ClickException, match=r"11\.yaml: too many sites .* 60 .*ulimit -n"):
        daemons[0].add(claims)
