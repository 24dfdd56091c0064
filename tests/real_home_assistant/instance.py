"""A real Home Assistant on loopback, set up as an owner would, and driven through its own APIs."""

import asyncio
import json
import subprocess
from contextlib import suppress
from urllib.request import Request, urlopen

import aiohttp
import yaml

from tests.mosquitto import free_port
from tests.system.processes import PATIENCE_S, wait_until

USER = {"username": "owner", "password": "only-on-loopback"}


class HomeAssistant:
    """`token` is long-lived. A browser logs in at `url` as `USER`."""

    def __init__(self, venv, folder):
        self.folder, self.port, self.token = folder, free_port(), None
        self.url = f"http://127.0.0.1:{self.port}"
        self._command = [venv / "bin" / "hass", "-c", folder, "--skip-pip"]
        self._process = None
        core = {"time_zone": "Europe/Amsterdam", "country": "NL", "currency": "EUR"}
        configuration = {
            "http": {"server_host": "127.0.0.1", "server_port": self.port},
            **{name: {} for name in ("api", "config", "frontend", "history", "recorder")},
        }
        (folder / "packages").mkdir()
        (folder / "configuration.yaml").write_text(
            yaml.safe_dump(configuration | {"homeassistant": core}).replace(
                "homeassistant:\n", "homeassistant:\n  packages: !include_dir_named packages\n"
            )
        )

    def add_package(self, name, text):
        """More configuration, such as helpers or automations, for the next start."""
        (self.folder / "packages" / f"{name}.yaml").write_text(text)

    @property
    def log(self):
        return (self.folder / "output.log").read_text()

    def start(self):
        with (self.folder / "output.log").open("a") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        wait_until(self._is_running, lambda: self.log)
        assert not self.get("config")["recovery_mode"], self.log
        return self

    def stop(self, kill=False):
        if self._process:
            (self._process.kill if kill else self._process.terminate)()
            self._process.wait(PATIENCE_S)

    def get(self, path):
        return self._request(f"/api/{path}", None)

    def post(self, path, body):
        return self._request(f"/api/{path}", json.dumps(body).encode())

    def call(self, action, **data):
        return self.post(f"services/{action.replace('.', '/')}", data)

    def state(self, entity_id):
        return self.get(f"states/{entity_id}")["state"]

    def ask(self, kind, **fields):
        """One WebSocket command, such as `config/entity_registry/update`."""

        async def exchange():
            async with (
                aiohttp.ClientSession() as session,
                session.ws_connect(f"{self.url}/api/websocket") as socket,
            ):
                for message in (
                    {"type": "auth", "access_token": self.token},
                    {"id": 1, "type": kind, **fields},
                ):
                    await socket.receive_json()
                    await socket.send_json(message)
                return await socket.receive_json()

        reply = asyncio.run(exchange())
        assert reply["success"], reply
        return reply["result"]

    def add_integration(self, domain, **answers):
        step = self.post("config/config_entries/flow", {"handler": domain})
        done = self.post(f"config/config_entries/flow/{step['flow_id']}", answers)
        assert done["type"] == "create_entry", done
        return done["result"]["entry_id"]

    def _is_running(self):
        assert self._process.poll() is None, self.log
        with suppress(OSError):
            if self.token is None:
                self._onboard()
            return self.get("config")["state"] == "RUNNING"

    def _onboard(self):
        """Only its first step: the next would add cloud services."""
        client = {"client_id": f"{self.url}/"}
        made = self.post("onboarding/users", USER | client | {"name": "Owner", "language": "en"})
        form = f"grant_type=authorization_code&code={made['auth_code']}&client_id={self.url}/"
        self.token = self._request("/auth/token", form.encode())["access_token"]
        self.token = self.ask("auth/long_lived_access_token", client_name="tests", lifespan=1)

    def _request(self, path, body):
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        with urlopen(Request(self.url + path, body, headers), timeout=PATIENCE_S) as reply:
            return json.load(reply)
