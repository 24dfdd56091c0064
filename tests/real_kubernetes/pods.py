"""Plays the kubelet: real daemons, each with a network of its own, on what the chart renders."""

import asyncio
import os
import time
from contextlib import suppress

from tests.real_kubernetes.cluster import API_PORT, NAMESPACE, SERVICE_IP, objects, run
from tests.system.processes import Process

_ACCOUNT = "/var/run/secrets/kubernetes.io"
_ENTER = f"""
hostname "$POD_NAME" && mount -t tmpfs tmpfs /var/run && mkdir -p {_ACCOUNT} &&
cp -r "$ACCOUNT" {_ACCOUNT}/serviceaccount &&
until ip link set eth0 up 2>/dev/null; do sleep 0.05; done &&
ip address add "$NETWORK.2/24" dev eth0 && ip route add default via "$NETWORK.1" && exec "$@"
"""


class Relay:
    """Passes TCP from SERVICE_IP on to loopback, unless it is cut."""

    def __init__(self, to_port, on_reply=lambda peer, data: None):
        self.is_cut, self._to_port, self._on_reply = False, to_port, on_reply

    async def start(self):
        self._server = await asyncio.start_server(self._serve, SERVICE_IP)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def _serve(self, reader, writer):
        peer = writer.get_extra_info("peername")[0]
        replies, requests = await asyncio.open_connection("127.0.0.1", self._to_port)
        back = self._pump(replies, writer, lambda data: self._on_reply(peer, data))
        with suppress(asyncio.CancelledError):
            await asyncio.gather(self._pump(reader, requests, len), back)

    async def _pump(self, reader, writer, on_data):
        with suppress(OSError):
            while data := await reader.read(65_536):
                if not self.is_cut:
                    on_data(data)
                    writer.write(data)
        writer.close()


class Pod(Process):
    def __init__(self, name, number, folder, volume, manifest, cluster, api):
        self.name, self.api, self.address = name, api, f"10.97.{number}.2"
        self._sites, self._volume, account = folder / "sites", volume, folder / "account"
        self._sites.mkdir(parents=True)
        account.mkdir()
        (account / "namespace").write_text(NAMESPACE)
        (account / "ca.crt").write_text(cluster.ca_file.read_text())
        (account / "token").write_text(cluster.kubectl("create", "token", "thetawatt").stdout)
        self.mount(manifest)
        [container] = objects(manifest)["StatefulSet"]["spec"]["template"]["spec"]["containers"]
        arguments = (
            each.replace("$(POD_NAME)", name).replace("/etc/thetawatt", str(self._sites))
            for each in container["args"]
        )
        network = self.address.removesuffix(".2")
        environment = os.environ | {
            "POD_NAME": name,
            "ACCOUNT": str(account),
            "NETWORK": network,
            "KUBERNETES_SERVICE_HOST": SERVICE_IP,
            "KUBERNETES_SERVICE_PORT": str(api.port),
        }
        within = "unshare", "--net", "--uts", "--mount", "sh", "-c", _ENTER, "sh"
        super().__init__(*arguments, within=within, environment=environment)
        while os.readlink(f"/proc/{self.pid}/ns/net") == os.readlink("/proc/self/ns/net"):  # noqa: PTH115
            time.sleep(0.01)
        link = f"pod{number}"
        run("ip", "link", "add", link, "type", "veth", "peer", "name", "eth0", "netns", self.pid)
        run("ip", "address", "add", f"{network}.1/24", "dev", link)
        run("ip", "link", "set", link, "up")

    @classmethod
    async def start(cls, *arguments):
        return await asyncio.to_thread(cls, *arguments, await Relay(API_PORT).start())

    def mount(self, manifest):
        files = objects(manifest)["ConfigMap"]["data"]
        for name, text in files.items():
            (self._sites / name).write_text(text.replace("/var/lib/thetawatt", str(self._volume)))
        for path in self._sites.iterdir():
            if path.name not in files:
                path.unlink()
