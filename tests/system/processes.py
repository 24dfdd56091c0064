"""Runs thetawatt's commands as real processes."""

import signal
import subprocess
import sys
import threading
import time

import yaml

from tests.mosquitto import free_port

# Generous, since a cold start compiles the solver while other tests compete for the cores.
PATIENCE_S = 240


def write_site(folder, **sections):
    """A site file on free ports. A section given as None is left out."""
    site = {
        "timezone": "Europe/Berlin",
        "battery": {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5},
        "inverter": {"profile": "sunspec", "host": "127.0.0.1", "port": free_port()},
        "http": {"port": free_port()},
    } | sections
    path = folder / "site.yaml"
    path.write_text(yaml.safe_dump({key: value for key, value in site.items() if value}))
    return path


def wait_until(condition, describe=lambda: ""):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out\n{describe()}"
        time.sleep(0.02)
    return result


class Process:
    """`thetawatt ARGUMENTS`, killed on leaving the `with` block if it is still running."""

    def __init__(self, *arguments, within=(), environment=None, module="thetawatt.cli"):
        self.log = ""
        self._seen = 0
        self._process = subprocess.Popen(
            [*within, sys.executable, "-m", module, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=environment,
        )
        self.pid = self._process.pid
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)

    def wait_for(self, text):
        """Waits until it logs `text`, after whatever was last waited for."""

        def found():
            is_running = self._reader.is_alive()
            if (index := self.log.find(text, self._seen)) >= 0:
                self._seen = index + len(text)
                return True
            assert is_running, f"it ended without logging {text!r}:\n{self.log}"
            return False

        wait_until(found, lambda: self.log)

    def send(self, signal_number):
        self._process.send_signal(signal_number)

    def stop(self, signal_number=signal.SIGTERM):
        """Returns the exit code."""
        self.send(signal_number)
        return self.wait()

    def wait(self):
        code = self._process.wait(PATIENCE_S)
        self._reader.join()
        return code

    def _read(self):
        with self._process.stdout as lines:
            for line in lines:
                self.log += line
