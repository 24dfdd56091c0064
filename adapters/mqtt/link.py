"""A site's connection to its broker, which mends itself."""

import asyncio
import hashlib
import logging
import secrets
import socket
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...config.sections.mqtt import MqttSettings
from .bus import Handler, Job, Message, RefusedError
from .connection import LOGIN_S, Connection, Login, LoginError
from .tls import tls_context

_log = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 8.0
_QUICK_LOGIN_S = 2.0
_ANSWER_S = 5.0
_FAREWELL_S = 1.0
_CORRECT_EVERY_S = 1.0


@dataclass(slots=True)
class _Subscription:
    handlers: list[Handler] = field(default_factory=list)
    optional: bool = True
    as_published: bool = False


def client_id(*names: object) -> str:
    """The same for each connection of one site on this machine, so a new one ends the last."""
    machine = socket.gethostname()
    with suppress(OSError, UnicodeError):
        machine += Path("/etc/machine-id").read_text()
    return f"thetawatt-{hashlib.sha256(ascii((machine, *names)).encode()).hexdigest()[:12]}"


class MqttLink:
    """Implements `Bus`. With a `status_topic` it keeps "online" or "offline" there."""

    def __init__(
        self, settings: MqttSettings, status_topic: str | None = None, identity: str | None = None
    ) -> None:
        """Raises InputError for a secret or a certificate that cannot be read."""
        self.unheard: set[str] = set()  # the broker said that nobody got our last message there
        self._login = Login(
            host=settings.host,
            port=settings.broker_port,
            client_id=identity or client_id(secrets.token_hex()),
            username=settings.username,
            password=settings.password.reveal("mqtt.password") if settings.password else None,
            tls=tls_context(settings.tls) if settings.tls else None,
            will=(status_topic, "offline") if status_topic else None,
        )
        self._broker = f"{settings.host}:{settings.broker_port}"
        self._status_topic = status_topic
        self._topics: dict[str, _Subscription] = {}
        self._on_connect: list[Callable[[], None]] = []
        self._jobs: list[Job] = []
        self._connection: Connection | None = None
        self._problem = f"not yet connected to the broker at {self._broker}"
        self._unreadable: set[str] = set()
        self._unwritable: set[str] = set()
        self._crashes: set[tuple[str, type]] = set()
        self._mqtt_5_login_s = _QUICK_LOGIN_S
        self._tried = asyncio.Event()
        self._added = asyncio.Event()
        self._is_said_gone = asyncio.Event()
        if status_topic:
            self.subscribe(status_topic, self._hear_status, optional=True)
            self.while_connected(lambda: self._correct_status(status_topic))

    @property
    def connected(self) -> bool:
        return self._connection is not None

    @property
    def problem(self) -> str | None:
        return None if self.connected else self._problem

    @property
    def tells_refusals(self) -> bool:
        """An MQTT 3.1.1 broker acknowledges a message that it then throws away."""
        return self._connection is not None and self._connection.mqtt_5

    def fault(self) -> str | None:
        """What the owner has to mend: the connection, or a permission on the broker."""
        if not self.connected:
            return self._problem if self._tried.is_set() else None
        if needed := [topic for topic in self._unreadable if not self._topics[topic].optional]:
            return self._refusal("subscribe to", min(needed))
        return self._refusal("publish on", min(self._unwritable)) if self._unwritable else None

    def is_refused(self, topic: str) -> bool:
        return topic in self._unreadable

    def subscribe(
        self, topic: str, handler: Handler, *, optional: bool = False, as_published: bool = False
    ) -> None:
        subscription = self._topics.setdefault(topic, _Subscription())
        subscription.handlers.append(handler)
        subscription.optional &= optional
        subscription.as_published |= as_published
        self._added.set()

    def on_connect(self, handler: Callable[[], None]) -> None:
        self._on_connect.append(handler)

    def while_connected(self, job: Job) -> None:
        self._jobs.append(job)
        self._added.set()

    async def publish(
        self, topic: str, payload: str, *, retain: bool = False, confirm: bool = False
    ) -> None:
        if self._connection is None:
            raise ConnectionError(self._problem)
        await self._publish(self._connection, topic, payload, retain=retain, confirm=confirm)

    async def wait_connected(self, timeout_s: float) -> bool:
        """Waits for the first attempt to end, one way or the other."""
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                await self._tried.wait()
        return self.connected

    async def run(self) -> None:
        """Stay connected until cancelled."""
        retry_s = _FIRST_RETRY_S
        while True:
            try:
                await self._serve(await self._connect())
            except* (OSError, ValueError) as errors:
                self._problem = self._explain(errors.exceptions[0])
            finally:
                was_connected, self._connection = self.connected, None
            self._tried.set()
            retry_s = _FIRST_RETRY_S if was_connected else min(2 * retry_s, _LONGEST_RETRY_S)
            await asyncio.sleep(retry_s)

    async def _connect(self) -> Connection:
        """Older brokers turn MQTT 5 down in many ways, and silence looks like a slow login."""
        connection = Connection(self._login, self._dispatch, mqtt_5=True)
        try:
            await connection.open(self._mqtt_5_login_s)
        except LoginError as error:
            if _is_bad_login(error):
                raise
            self._problem = self._explain(error)
        else:
            self._mqtt_5_login_s = LOGIN_S
            return connection
        now_s = asyncio.get_running_loop().time
        connection, started_s = Connection(self._login, self._dispatch, mqtt_5=False), now_s()
        await connection.open(LOGIN_S)
        if self._mqtt_5_login_s == LOGIN_S or now_s() - started_s < _QUICK_LOGIN_S / 2:
            return connection
        connection.close(politely=True)  # it is slow, so MQTT 5 only needed more time
        self._mqtt_5_login_s = LOGIN_S
        return await self._connect()

    async def _serve(self, connection: Connection) -> None:
        self._unreadable, self._unwritable = set(), set()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._subscribe(connection, tasks))
                await connection.keep_alive()
        except asyncio.CancelledError:
            if self._status_topic:  # a polite end does not fire the will
                with suppress(OSError):
                    await connection.publish(
                        self._status_topic, "offline", _FAREWELL_S, retain=True, confirm=True
                    )
            connection.close(politely=True)
            raise
        finally:
            connection.close()

    async def _subscribe(self, connection: Connection, tasks: asyncio.TaskGroup) -> None:
        subscribed: set[str] = set()
        started = 0
        while True:
            self._added.clear()
            jobs = self._jobs[started:]
            if new := {t: s.as_published for t, s in self._topics.items() if t not in subscribed}:
                self._unreadable |= await connection.subscribe(new)
                subscribed |= new.keys()
            if self._connection is None:
                if topic := self._status_topic:
                    with suppress(RefusedError):
                        await self._publish(connection, topic, "online", retain=True, confirm=True)
                self._connection = connection
                self._tried.set()
                for handler in self._on_connect:
                    handler()
            for job in jobs:
                tasks.create_task(job())
            started += len(jobs)
            await self._added.wait()

    def _hear_status(self, message: Message) -> None:
        if message.payload == b"offline" and not message.retained:
            self._is_said_gone.set()

    async def _correct_status(self, topic: str) -> None:
        """An old connection's will, or a dry run that stops, says that we are gone."""
        while await self._is_said_gone.wait():
            self._is_said_gone.clear()
            await self.publish(topic, "online", retain=True)
            await asyncio.sleep(_CORRECT_EVERY_S)

    async def _publish(
        self, connection: Connection, topic: str, payload: str, *, retain: bool, confirm: bool
    ) -> None:
        try:
            code = await connection.publish(
                topic, payload, _ANSWER_S, retain=retain, confirm=confirm
            )
        except OSError as error:
            raise ConnectionError(self._explain(error)) from None
        if code is None:
            return
        self._unwritable.discard(topic)
        self.unheard.discard(topic)
        if code.is_failure:
            self._unwritable.add(topic)
            raise RefusedError(self._refusal("publish on", topic))
        if code == "No matching subscribers":
            self.unheard.add(topic)

    def _dispatch(self, message: Message) -> None:
        subscription = self._topics.get(message.topic)
        for handler in subscription.handlers if subscription else ():
            try:
                handler(message)
            except Exception as error:
                if (message.topic, type(error)) not in self._crashes:
                    self._crashes.add((message.topic, type(error)))
                    _log.exception("a message on %s was lost; please report this", message.topic)

    def _refusal(self, action: str, topic: str) -> str:
        return f"the broker does not let us {action} {topic}; allow that in its access list"

    def _explain(self, error: Exception) -> str:
        cure = "check that it runs, and mqtt.host and mqtt.port"
        if isinstance(error, ssl.SSLCertVerificationError):
            cure = "check mqtt.tls.ca_file, or pin its own certificate with mqtt.tls.fingerprint"
        elif isinstance(error, ssl.SSLError) or "handshake" in str(error):
            cure = "check mqtt.tls and mqtt.port"
        elif _is_bad_login(error):
            cure = "check mqtt.username and mqtt.password"
        elif isinstance(error, LoginError) and error.code is None:
            cure = "it may need mqtt.tls" + ".cert_file" * bool(self._login.tls)
            cure += ", or another mqtt.username and mqtt.password"
        cause = str(error) or "it did not answer"
        return f"no connection to the broker at {self._broker} ({cause}); {cure}"


def _is_bad_login(error: Exception) -> bool:
    return isinstance(error, LoginError) and error.code in (
        "Not authorized",
        "Bad user name or password",
    )
