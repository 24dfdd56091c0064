"""A real broker on loopback: Mosquitto, or amqtt where that is not installed."""

import os
import shutil
import socket
import subprocess
import sys
import time

import yaml

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Mosquitto:
    """Can be stopped and started again on the same port. `options` are Mosquitto's own."""

    def __init__(self, folder, options="allow_anonymous true"):
        self.port = free_port()
        self._process = None
        config = folder / f"broker-{self.port}.conf"
        if MOSQUITTO:
            # Started as root it would become another user, who cannot read the test's files.
            user = "user root\n" if os.geteuid() == 0 else ""
            config.write_text(
                f"{user}set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{options}\n"
            )
            self._command = [MOSQUITTO, "-c", config]
        else:
            settings = {
                "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}},
                "plugins": {
                    "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
                },
            }
            config.write_text(yaml.safe_dump(settings))
            self._command = [sys.executable, "-m", "amqtt.scripts.broker_script", "-c", config]

    def start(self):
        self._process = subprocess.Popen(
            self._command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        deadline = time.monotonic() + 30
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                socket.create_connection(("127.0.0.1", self.port), 1).close()
                return self
            except OSError:
                time.sleep(0.01)
        raise RuntimeError("the broker did not start")

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
