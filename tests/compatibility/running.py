"""Two sites in a real daemon, at a set date, seen only from outside: by HTTP, MQTT and Modbus."""

import json
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.error import HTTPError, URLError
from urllib.request import urlopen

import yaml
from paho.mqtt.client import CallbackAPIVersion, Client
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from tests.compatibility import surfaces
from tests.mosquitto import Mosquitto, free_port
from tests.system.processes import PATIENCE_S, Process, wait_until

MIDNIGHT = datetime(2026, 3, 10, tzinfo=UTC)
ROUTES = ("/", "/healthz", "/metrics", "/status.json", "/status.json?site=home")
_PRICE_PORT = 29464  # stored prices belong to their address, so it cannot vary

# Moves the date, and lets time run faster, without knowing anything of thetawatt's insides.
_LAUNCHER = """
import runpy, selectors, sys, time
start_s, speed = float(sys.argv.pop(1)), float(sys.argv.pop(1))
real, select = time.monotonic, selectors.DefaultSelector.select
zero_s = real()
time.monotonic = lambda: zero_s + (real() - zero_s) * speed
time.time = lambda: start_s + (real() - zero_s) * speed
selectors.DefaultSelector.select = lambda self, wait=None: select(self, wait and wait / speed)
runpy.run_module("thetawatt.cli", run_name="__main__")
"""


def price_rows(prices):
    starts = (MIDNIGHT + timedelta(hours=hour) for hour in range(len(prices)))
    return json.dumps(
        [{"time": t.isoformat(), "price": p} for t, p in zip(starts, prices, strict=True)]
    )


class _PriceServer(ThreadingHTTPServer):
    allow_reuse_port = True
    body = None


class _Prices(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200 if self.server.body else 503)
        self.end_headers()
        self.wfile.write((self.server.body or "").encode())

    def log_message(self, *_):
        pass


class Sites:
    """`home` is on Modbus and stores every kind of state. `shed` is on MQTT."""

    def __init__(self, folder, stack):
        self.folder, self.messages, self._stack = folder, [], stack
        self.state_file = folder / "state" / "home.sqlite"
        self.state_file.parent.mkdir()
        self._http_port, self._modbus_port = free_port(), free_port()
        broker = stack.enter_context(Mosquitto(folder))
        self._write_files(broker.port)
        self.prices = stack.enter_context(_PriceServer(("127.0.0.1", _PRICE_PORT), _Prices))
        threading.Thread(target=self.prices.serve_forever, args=(0.05,)).start()
        stack.callback(self.prices.shutdown)
        self.mqtt = Client(CallbackAPIVersion.VERSION2)
        self.mqtt.on_message = lambda _, __, m: self.messages.append((m.topic, m.payload.decode()))
        self.mqtt.connect("127.0.0.1", broker.port)
        self.mqtt.subscribe("#")
        self.mqtt.loop_start()
        stack.callback(self.mqtt.loop_stop)
        stack.callback(self.mqtt.disconnect)
        stack.enter_context(Process("simulate", folder / "plant.yaml")).wait_for("Listening")

    def _write_files(self, broker_port):
        layout = {"mapping": {"start": "time", "value": "price"}, "unit": "EUR/kWh"}
        battery = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
        inverter = {"profile": "sunspec", "host": "127.0.0.1", "port": self._modbus_port}
        plant = {"timezone": "UTC", "battery": battery, "inverter": inverter}
        common = plant | {"mqtt": {"port": broker_port}, "http": {"port": self._http_port}}
        home = common | {
            "battery": battery | {"full_charge_every_days": 30},
            "inverter": inverter | {"timeout_s": 30},
            "grid": {"demand_charge": {"price_per_kw": 100}},
            "prices": {
                "import": {"mqtt": {"topic": "prices"} | layout},
                "export": {"web": {"url": f"http://127.0.0.1:{_PRICE_PORT}/"} | layout},
            },
            "home_assistant": {"controls": True, "currency": "EUR"},
        }
        rates = [{"from": "00:00", "to": "02:00", "price": 0.05}, {"price": 0.5}]
        shed = common | {
            "name": "shed",
            "inverter": {"profile": "mqtt"},
            "prices": {"import": {"time_of_use": rates}, "export": 0.01},
            "home_assistant": {"discovery": False},
        }
        for name, site in {"plant": plant, "home": home, "shed": shed}.items():
            (self.folder / f"{name}.yaml").write_text(yaml.safe_dump(site))

    def start(self, start_s, speed=1):
        files = [self.folder / "home.yaml", self.folder / "shed.yaml"]
        self.daemon = subprocess.Popen(
            [sys.executable, "-c", _LAUNCHER, str(start_s), str(speed), "run", *files]
        )
        self._stack.callback(self.daemon.wait)
        self._stack.callback(self.daemon.kill)

    def wait_until(self, condition):
        """Plays the shed's battery meanwhile."""

        def is_met():
            assert self.daemon.poll() is None, "the daemon ended"
            state = {"soc_percent": 20, "battery_kw": 0, "grid_kw": 0.4, "pv_kw": 0}
            self.mqtt.publish("thetawatt/shed/battery/state", json.dumps(state))
            with suppress(URLError):
                return condition()

        return wait_until(is_met)

    def latest(self, topic):
        return next((json.loads(text) for to, text in self.messages[::-1] if to == topic), {})

    def get(self, route):
        try:
            with urlopen(f"http://127.0.0.1:{self._http_port}{route}", timeout=PATIENCE_S) as reply:
                return reply.status, reply.headers.get_content_type(), reply.read().decode()
        except HTTPError as refusal:
            return refusal.code, "", ""

    def status(self):
        return json.loads(self.get("/status.json?site=home")[2] or "{}")

    @contextmanager
    def storage_model(self):
        """The simulated inverter's SunSpec model 124, through pysunspec2."""
        device = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", self._modbus_port, timeout=30)
        device.scan()
        yield device.models[124][0]
        device.close()

    def wait_for_control(self):
        self.wait_until(
            lambda: (
                "power_kw" in self.latest("thetawatt/shed/battery/command")
                and self.latest("thetawatt/home/plan").get("start")
                and self.latest("thetawatt/home/state").get("state") == "controlling"
                and self.latest("thetawatt/shed/plan")
            )
        )

    def http_surfaces(self):
        replies = {route: self.get(route) for route in ROUTES}
        routes = [f"{route} {status} {kind}" for route, (status, kind, _) in replies.items()]
        for route, (_, kind, text) in replies.items():
            if kind == "application/json":
                routes += surfaces.keys(json.loads(text), route)
        return {"http": routes, "metrics": list(surfaces.metrics(replies["/metrics"][2]))}

    def stop(self):
        self.daemon.terminate()
        assert self.daemon.wait(PATIENCE_S) == 0
        wait_until(lambda: ("thetawatt/home/status", "offline") in self.messages)
        wait_until(lambda: ("thetawatt/shed/status", "offline") in self.messages)

    def mqtt_surfaces(self):
        theirs = [each for each in self.messages if "/set/" not in each[0]]
        theirs = [each for each in theirs if not each[0].endswith("/battery/state")]
        return {"mqtt": surfaces.topics(theirs), "discovery": surfaces.discovery(theirs)}


@contextmanager
def sites_in(folder):
    with ExitStack() as stack:
        yield Sites(folder, stack)
