"""Runs the services of compose.yaml as local processes, on loopback.

Commands and config files are the real ones, with only hosts, ports and mount paths replaced.
"""

import re
import subprocess
from contextlib import ExitStack, contextmanager

import yaml

from tests.deploy.programs import ROOT, program
from tests.mosquitto import free_port
from tests.system.processes import Process, wait_until

SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]


class LocalStack(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.ports = {port: free_port() for port in (1883, 9090, 9464)}
        self._folder = folder

    def __enter__(self):
        mosquitto, prometheus = program("mosquitto"), program("prometheus")
        with ExitStack() as started:
            started.enter_context(_running(mosquitto, *self._command("mosquitto")[1:]))
            started.enter_context(_running(prometheus, *self._command("prometheus")))
            self.simulator = started.enter_context(Process(*self._command("simulator")))
            ready = self._local("simulator", SERVICES["simulator"]["healthcheck"]["test"][1:])
            wait_until(lambda: subprocess.call(ready) == 0, lambda: self.simulator.log)
            self.controller = started.enter_context(Process(*self._command("controller")))
            self.push(started.pop_all())
        return self

    def _command(self, service):
        for source, _ in _mounts(service):
            (self._folder / source).mkdir(parents=True, exist_ok=True)
            for file in (ROOT / source).iterdir() if source.startswith("./") else ():
                (self._folder / source / file.name).write_text(
                    *self._local(service, [file.read_text()])
                )
        return self._local(service, SERVICES[service]["command"])

    def _local(self, service, texts):
        """In one pass, so that nothing is replaced twice."""
        swaps = {str(port): str(local) for port, local in self.ports.items()}
        swaps |= {target: str(self._folder / source) for source, target in _mounts(service)}
        swaps |= {"0.0.0.0": "127.0.0.1", "controller:": "127.0.0.1:", "mosquitto,": "127.0.0.1,"}
        pattern = re.compile(rf"(?<![\w/])({'|'.join(map(re.escape, swaps))})")
        return [pattern.sub(lambda found: swaps[found[0]], text) for text in texts]


def _mounts(service):
    return [volume.split(":")[:2] for volume in SERVICES[service]["volumes"]]


@contextmanager
def _running(*command):
    with subprocess.Popen(command) as process:
        try:
            yield
        finally:
            process.kill()
