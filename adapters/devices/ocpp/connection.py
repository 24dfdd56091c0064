"""The calls that pass, each way, over one charger's WebSocket."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from time import monotonic
from typing import Any

from aiohttp import WSMsgType, web

from ....controller.model.device import DeviceError

Payload = dict[str, Any]
Answer = Callable[[str, Payload], Payload]
"""Gives the result of a charger's call. Raises `KeyError` or `ValueError` to refuse it."""

_CALL, _RESULT, _ERROR = 2, 3, 4
_ANSWER_S = 10.0
_TURN_S = 1.5  # only one call may be open, but a limit cannot wait long for an optional one
_MOST_FRAMES_PER_S = 200
_LONGEST_ID = 64  # the standard allows 36


class CallError(DeviceError):
    """The charger answered that it does not take the call."""

    def __init__(self, name: str, action: str, code: object) -> None:
        self.code = str(code)[:40]
        super().__init__(f"{name} refused {action} ({self.code!r})")


class Connection:
    def __init__(self, socket: web.WebSocketResponse, name: str) -> None:
        self._socket = socket
        self._name = name
        self._ids = count(1)
        self._open: dict[str, asyncio.Future[list[Any]]] = {}
        self._turn = asyncio.Lock()

    async def serve(self, answer: Answer, answered: Callable[[], None]) -> None:
        """Until it closes. Nothing here waits for a reply, as only this loop could read it."""
        second, frames = 0, 0
        try:
            async for message in self._socket:
                if message.type is WSMsgType.ERROR:
                    break
                if reply := self._take(message.data, answer):
                    await self._socket.send_json(reply)
                    answered()
                now = int(monotonic())
                second, frames = now, frames + 1 if now == second else 1
                await asyncio.sleep(1 if frames > _MOST_FRAMES_PER_S else 0)
        except ConnectionError:
            pass
        finally:
            for waiting in self._open.values():
                if not waiting.done():
                    waiting.set_result([])

    async def call(self, action: str, payload: Payload, *, optional: bool = False) -> Payload:
        """Raises `DeviceError`."""
        id_, frame = str(next(self._ids)), []
        reply = self._open[id_] = asyncio.get_running_loop().create_future()
        try:
            async with self._turn:
                await self._socket.send_json([_CALL, id_, action, payload])
                await asyncio.wait([reply], timeout=_TURN_S if optional else _ANSWER_S)
            frame = await asyncio.wait_for(reply, _ANSWER_S * optional)
        except TimeoutError:
            raise DeviceError(f"{self._name} did not answer {action}; check its link") from None
        except ConnectionError:
            pass
        finally:
            del self._open[id_]
        if not frame:
            raise DeviceError(f"{self._name} hung up during {action}; check its link")
        if frame[0] == _ERROR or not isinstance(frame[2], dict):
            raise CallError(self._name, action, frame[2])
        return frame[2]

    async def close(self) -> None:
        with suppress(TimeoutError, ConnectionError):
            await asyncio.wait_for(self._socket.close(), 1)

    def _take(self, text: str | bytes, answer: Answer) -> list[Any] | None:
        try:
            frame = json.loads(text)
        except (ValueError, RecursionError):
            frame = None
        match frame:
            case [3 | 4, str(id_), _, *_]:
                if id_ in self._open and not self._open[id_].done():
                    self._open[id_].set_result(frame)
                return None
            case [2, str(id_), str(action), dict() | None as payload] if len(id_) <= _LONGEST_ID:
                try:
                    return [_RESULT, id_, answer(action, payload or {})]
                except KeyError:
                    return [_ERROR, id_, "NotImplemented", "", {}]
                except ValueError:
                    pass
            case [2, str(id_), *_] if len(id_) <= _LONGEST_ID:
                pass
            case _:
                id_ = "-1"
        return [_ERROR, id_, "FormationViolation", "", {}]
