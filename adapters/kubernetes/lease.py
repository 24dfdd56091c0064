"""Keeps two pods off one site or one device.

Each process has a Lease of its own, which lists all that it claims. It writes a claim there first,
and reads the other Leases afterwards. So of two that want one device, at least one sees the other,
and waits. No clocks are compared: a Lease has run out once it was seen unchanged for its duration.
"""

import asyncio
import hashlib
import logging
import re
import secrets
import socket
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from .api import ApiError, LeaseApi

_log = logging.getLogger(__name__)

_LABEL, _OURS = "app.kubernetes.io/managed-by", "thetawatt"
_CLAIMS = "thetawatt/claims"
_RENEWALS = 18  # in one duration
_HAND_BACK_S = 25.0
_NOT_FOUND, _CONFLICT = 404, 409


class Lease:
    """`fence` is told, at each renewal, in how many seconds this process must be dead."""

    def __init__(self, api: LeaseApi, duration_s: int, fence: Callable[[float], object]) -> None:
        self._api, self._duration_s, self._fence = api, duration_s, fence
        self._pod = re.sub(r"[^a-z0-9]+", "-", socket.gethostname().lower())[:63].strip("-")
        self._name = f"{self._pod}-{secrets.token_hex(4)}"
        self._metadata: dict[str, Any] = {"name": self._name, "labels": {_LABEL: _OURS}}
        self._wanted: set[str] = set()
        self._granted: set[str] = set()
        self._rivals: dict[str, str] = {}  # the pod that has each claim
        self._seen_s: dict[tuple[str, str], float] = {}  # since when, by name and version
        self._problem: str | None = None

    def want(self, claims: Iterable[object]) -> None:
        """Whatever is left out is given up, so it must be out of use by now."""
        self._wanted = set(map(_key, claims))
        self._granted &= self._wanted

    def why_not_held(self, claim: object) -> str | None:
        if (key := _key(claim)) in self._granted:
            return None
        if key in self._rivals:
            return f"waiting for the Lease of {self._rivals[key]}, which claims {claim}"
        return f"waiting for a Lease: {self._problem}" if self._problem else "waiting for a Lease"

    async def keep(self, on_grant: Callable[[], object]) -> None:
        """Returns when the Lease cannot be renewed, with time left to hand the devices back."""
        now_s = asyncio.get_running_loop().time
        spare_s = min(_HAND_BACK_S, self._duration_s / 2)
        with suppress(TimeoutError):
            async with asyncio.timeout(None) as patience:
                while True:
                    listed, ends_s = set(self._wanted), now_s() + self._duration_s
                    try:
                        await self._renew(listed)
                        patience.reschedule(ends_s - spare_s)
                        self._fence(max(ends_s - 1 - now_s(), 0.001))
                        if listed - self._granted and await self._take(listed):
                            on_grant()
                        self._problem = None
                    except ApiError as error:
                        if str(error) != self._problem:
                            _log.warning("the Lease: %s", error)
                        self._problem = str(error)
                        if error.status == _NOT_FOUND and "uid" in self._metadata:
                            break
                    await asyncio.sleep(self._duration_s / _RENEWALS)
        _log.error("the Lease cannot be renewed, so every device is handed back")

    async def release(self) -> None:
        """Spares the next holder the wait."""
        self._fence(0)
        with suppress(ApiError):
            await self._api.call("DELETE", self._name)

    async def _renew(self, claims: set[str]) -> None:
        """It names the version that it replaces, so a late request cannot undo a newer one."""
        annotations = self._metadata.get("annotations", {}) | {_CLAIMS: " ".join(sorted(claims))}
        lease = {
            "metadata": self._metadata | {"annotations": annotations},
            "spec": {
                "holderIdentity": self._pod,
                "leaseDurationSeconds": self._duration_s,
                "renewTime": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            },
        }
        how = ("PUT", self._name) if "uid" in self._metadata else ("POST", "")
        try:
            self._metadata = (await self._api.call(*how, lease))["metadata"]
        except ApiError as error:
            if error.status == _CONFLICT:  # an answer was lost, or the Lease is gone
                self._metadata = (await self._api.call("GET", self._name))["metadata"]
            raise

    async def _take(self, listed: set[str]) -> bool:
        """True if any claim was free."""
        found = await self._api.call("GET", labelSelector=f"{_LABEL}={_OURS}")
        now_s, seen_s = asyncio.get_running_loop().time(), {}
        rivals: dict[str, str] = {}
        for lease in found["items"]:
            metadata, spec = lease["metadata"], lease["spec"]
            name, version = state = metadata["name"], metadata["resourceVersion"]
            claims = metadata.get("annotations", {}).get(_CLAIMS, "").split()
            if name == self._name or not claims:
                continue
            seen_s[state] = self._seen_s.get(state, now_s)
            if now_s - seen_s[state] > spec["leaseDurationSeconds"]:
                with suppress(ApiError):  # if it was renewed meanwhile, it stands
                    only_if = {"preconditions": {"resourceVersion": version}}
                    await self._api.call("DELETE", name, only_if)
                    continue
            rivals |= dict.fromkeys(claims, spec["holderIdentity"])
        self._seen_s, self._rivals = seen_s, rivals
        free = (listed & self._wanted) - self._granted - rivals.keys()
        self._granted |= free
        return bool(free)


def _key(claim: object) -> str:
    """Short, so that 10,000 fit in an annotation."""
    return hashlib.sha256(str(claim).encode()).hexdigest()[:16]
