"""The Leases of a pod's own namespace, reached as its service account."""

import os
import ssl
from pathlib import Path
from typing import Any

import aiohttp
from yarl import URL

from ...config.errors import InputError

_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")
_TIMEOUT_S = 5.0
_CURES = {
    401: "the service account's token was refused",
    403: "its service account needs a Role for leases, as in the Helm chart",
}


class ApiError(Exception):
    """`status` is None if there was no answer."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class LeaseApi:
    def __init__(self, url: URL, token_file: Path, tls: ssl.SSLContext | bool = True) -> None:
        self._url, self._token_file, self._tls = url, token_file, tls

    @classmethod
    def in_cluster(cls) -> "LeaseApi":
        try:
            host, port = (os.environ[f"KUBERNETES_SERVICE_{name}"] for name in ("HOST", "PORT"))
            namespace = (_ACCOUNT / "namespace").read_text().strip()
            tls = ssl.create_default_context(cafile=_ACCOUNT / "ca.crt")
        except (KeyError, OSError):
            raise InputError(
                "--lease-s: this is not a Kubernetes pod with a service account; leave it out"
            ) from None
        path = f"/apis/coordination.k8s.io/v1/namespaces/{namespace}/leases"
        url = URL.build(scheme="https", host=host, port=int(port), path=path)
        return cls(url, _ACCOUNT / "token", tls)

    async def call(self, method: str, name: str = "", body: object = None, **query: str) -> Any:
        """Each on a connection of its own, so that a dead server is not asked twice."""
        try:
            token = self._token_file.read_text().strip()  # the kubelet replaces it now and then
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_TIMEOUT_S)) as session,
                session.request(
                    method,
                    self._url / name if name else self._url,
                    params=query,
                    json=body,
                    headers={"Authorization": f"Bearer {token}"},
                    ssl=self._tls,
                    allow_redirects=False,
                ) as reply,
            ):
                if reply.status < 300:
                    return await reply.json()
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise ApiError(f"no answer from the API server ({type(error).__name__})") from None
        cure = _CURES.get(reply.status, reply.reason)
        raise ApiError(f"the API server answered {reply.status}: {cure}", reply.status)
