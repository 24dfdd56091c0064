"""`thetawatt run` as a service: reloads, systemd, and sites that share a process."""

import re
import signal
import socket
import sys
from contextlib import closing
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.request import urlopen

import psutil
import pytest

from tests.controller.scripted import Bench
from tests.mosquitto import free_port
from tests.system.processes import PATIENCE_S, Process, wait_until, write_site

CONTROL = {"tick_s": 0.2}


@pytest.fixture(scope="module")
def inverter(tmp_path_factory):
    """The `inverter` section for a simulator that is running."""
    section = {"profile": "sunspec", "host": "127.0.0.1", "port": free_port()}
    site = write_site(tmp_path_factory.mktemp("simulator"), inverter=section)
    with Process("simulate", site) as simulator:
        simulator.wait_for("Listening")
        yield section


class Home:
    def __init__(self, folder, inverter):
        folder.mkdir(exist_ok=True)
        self.name, self.folder, self.inverter, self.port = "home", folder, inverter, free_port()

    def write(self, price=0.3, **sections):
        settings = {
            "name": self.name,
            "inverter": self.inverter,
            "prices": {"import": price, "export": 0.05},
            "control": CONTROL,
            "http": {"port": self.port},
        }
        return write_site(self.folder, **settings | sections)

    def metric(self, name):
        with urlopen(f"http://127.0.0.1:{self.port}/metrics", timeout=PATIENCE_S) as reply:
            text = reply.read().decode()
        found = re.search(rf'^thetawatt_{name}{{site="{self.name}"}} (.*)', text, re.M)
        return found and float(found[1])

    def wait_for_ticks(self, count=3):
        wait_until(lambda: self.metric("healthy"))
        wanted = self.metric("ticks_total") + count
        wait_until(lambda: self.metric("ticks_total") >= wanted)


@pytest.fixture
def home(tmp_path, inverter):
    return Home(tmp_path, inverter)


def test_sighup_applies_a_good_file_and_survives_bad_ones(home):
    with Process("run", home.write(0.3)) as daemon, socket.create_server(("127.0.0.1", 0)) as taken:
        daemon.wait_for("status page")
        wait_until(lambda: home.metric("import_price") == 0.3)

        home.write(0.4)
        daemon.send(signal.SIGHUP)
        daemon.wait_for("reloaded the site files")
        wait_until(lambda: home.metric("import_price") == 0.4)

        for bad, cause in (
            ({"battery": {"capacity_kw": 9}}, "capacity_kw"),
            ({"forecast": {"file": "missing.csv"}}, "missing.csv"),
            ({"http": {"port": taken.getsockname()[1]}}, str(taken.getsockname()[1])),
        ):
            home.write(0.5, **bad)
            daemon.send(signal.SIGHUP)
            daemon.wait_for("not reloaded")
            daemon.wait_for(cause)
            home.wait_for_ticks()
            assert home.metric("import_price") == 0.4
        assert daemon.log.count("left to itself") == 1  # only the good file stopped the site
        assert daemon.stop() == 0
    assert "Traceback" not in daemon.log


def test_watching_applies_each_file_alone_and_touches_no_other_site(home, tmp_path):
    shed = Home(tmp_path / "shed", home.inverter | {"port": free_port()})
    home = Home(tmp_path / "home", home.inverter)
    shed.name, shed.port = "shed", home.port

    def get(route):
        connection = HTTPConnection("127.0.0.1", home.port, timeout=PATIENCE_S)
        with closing(connection):
            connection.request("GET", route)
            return (reply := connection.getresponse()).status, reply.read().decode()

    shed.write(battery={"capacity_kw": 9})
    flags = "--watch", f"--listen=127.0.0.1:{home.port}"
    with Process("run", tmp_path / "*/site.yaml", *flags) as daemon:
        daemon.wait_for("not running")
        assert get("/livez") == (200, "ok\n")
        assert "capacity_kw" in get("/healthz")[1]
        assert 'site_file_refused{site="site"} 1' in get("/metrics")[1]
        home.write()
        shed.write()
        home.wait_for_ticks()
        shed.write(inverter=home.inverter)
        daemon.wait_for("shed: stopped")
        daemon.wait_for("also controls")
        assert (get("/healthz")[0], get("/healthz?site=home")[0]) == (503, 200)
        assert "home: stopped" not in daemon.log
        assert daemon.stop() == 0


def test_sighup_can_change_the_host_alone(home):
    with Process("run", home.write()) as daemon:
        home_page = f"http://localhost:{home.port}/"
        daemon.wait_for("status page")
        daemon.wait_for("home: ")
        home.write(http={"host": "localhost", "port": home.port})
        daemon.send(signal.SIGHUP)
        daemon.wait_for(home_page)
        home.wait_for_ticks()


def test_a_second_daemon_is_refused_the_site_and_its_inverter(home, tmp_path):
    elsewhere = Home(tmp_path / "elsewhere", home.inverter)
    with Process("run", home.write()) as first:
        first.wait_for("status page")
        for site in (home.write(), elsewhere.write()):
            with Process("run", site) as second:
                assert second.wait() == 1
            assert "another thetawatt is already running this site" in second.log
        home.wait_for_ticks()


def test_a_first_start_says_that_it_compiles_and_can_be_stopped_meanwhile(home, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(home.folder / "kernels"))
    with Process("run", home.write()) as daemon:
        daemon.wait_for("compiling the solver")
        assert daemon.stop() == 0
    assert "Traceback" not in daemon.log


def test_systemd_hears_that_it_is_ready_alive_and_stopping(home, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # a socket's whole path may be too long
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "600000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(PATIENCE_S)
        with Process("run", home.write()) as daemon:
            assert systemd.recv(64) == b"READY=1"  # an earlier sign of life would start the timer
            assert home.metric("ticks_total") is not None
            assert [systemd.recv(64) for _ in range(3)] == [b"WATCHDOG=1"] * 3
            daemon.send(signal.SIGTERM)
            wait_until(lambda: systemd.recv(64) == b"STOPPING=1", lambda: daemon.log)
            assert daemon.wait() == 0


def test_a_site_ticks_on_while_another_waits_for_its_device(home, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = {"port": silent.getsockname()[1], "timeout_s": 30}
        stuck = Home(tmp_path / "stuck", home.inverter | address)
        stuck.name, stuck.port = "stuck", home.port
        with Process("run", stuck.write(), home.write()) as daemon:
            silent.settimeout(PATIENCE_S)
            with silent.accept()[0] as connection:
                assert connection.recv(64)  # a request, which gets no answer
                home.wait_for_ticks(5)
                assert stuck.metric("ticks_total") == 0
                assert daemon.stop() == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets it give pages back")
def test_a_running_site_needs_under_200_mb(home):
    with Process("run", home.write()) as daemon:
        daemon.wait_for("status page")
        home.wait_for_ticks()
        assert psutil.Process(daemon.pid).memory_info().rss < 200e6


async def test_after_a_stall_a_site_keeps_its_own_beat_and_reports_one_late_tick():
    bench, ticks = Bench(tick_s=5), []

    def observe(tick):
        ticks.append((bench.clock.monotonic_s(), tick.late))
        bench.clock.advance(16 if len(ticks) == 1 else 0)

    bench.loop.observers.append(SimpleNamespace(observe=observe))
    await bench.loop.run(4)
    assert ticks == [(0, False), (16, True), (20, False), (25, False)]
