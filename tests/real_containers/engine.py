"""Drives podman, and Docker's own Compose against it."""

import json
import subprocess
from http.client import HTTPConnection
from tempfile import TemporaryFile
from time import sleep

from tests.deploy.programs import succeed
from tests.system.processes import wait_until

LAN = "198.51.100.1"  # only in the tests' namespace, where containers find the simulated devices
HANDED_BACK = "In its own self-consumption mode"


def podman(*arguments):
    return succeed("podman", "--log-level=error", *arguments)


def inspect(container):
    return json.loads(podman("container", "inspect", container))[0]


def is_healthy(container):
    return subprocess.run(["podman", "healthcheck", "run", container], **_QUIET).returncode == 0


def wait_for(container, text):
    def found():
        sleep(0.5)  # each look starts a process
        assert inspect(container)["State"]["Running"], podman("logs", container)
        return text in podman("logs", container)

    wait_until(found, lambda: podman("logs", container))


def compose(folder, *arguments):
    """All that it printed. Without systemd, podman runs no health checks by itself."""
    with TemporaryFile("w+") as said:
        command = ["timeout", "120", "docker-compose", *arguments]
        with subprocess.Popen(command, cwd=folder, stdout=said, stderr=said) as process:
            while sleep(0.5) or process.poll() is None:
                for container in podman("ps", "--quiet", "--filter=health=starting").split():
                    is_healthy(container)
        said.seek(0)
        assert process.returncode == 0, said.read()
        return said.read()


def get(path, port=9464):
    """The status and the text, through a published port."""
    connection = HTTPConnection("127.0.0.1", port, timeout=10)
    try:
        connection.request("GET", path)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    except OSError:
        return None, ""
    finally:
        connection.close()


_QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
