"""The routes of the page that asks the questions, checks and saves the file, and ends a dry run."""

import asyncio
import logging
import re
import shutil
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.resources import files
from pathlib import Path
from tempfile import NamedTemporaryFile

from aiohttp import web
from pydantic import BaseModel, Field, StrictBool, ValidationError

from ...config.errors import InputError
from ...config.loader import load_site
from ...config.text import decode
from .folder import BROKER_PASSWORD, Folder, write_whole
from .questions import Questions
from .supervisor import Known, Supervisor

_log = logging.getLogger(__name__)

_FILES = {"settings": "text/html", "settings.js": "text/javascript", "settings.css": "text/css"}
_USER = "X-Remote-User-Id"  # the Supervisor sets it, and drops any that a browser sent
_CHECK_TIMEOUT_S = 180
_BUSY = (
    "The saved site runs meanwhile, and keeps its OCPP port, its serial ports and any device that "
    "takes only one connection. If only those fail, save anyway."
)
_FINDING = re.compile(r"^(ok|note|warning|problem) +(.*)", re.MULTILINE)


class _Answers(BaseModel):
    answers: list[str] = Field(max_length=200)


class _File(BaseModel):
    text: str
    is_new: StrictBool = False  # from the questions, so perhaps for another device


class _Choice(BaseModel):
    dry_run: StrictBool


class SettingsPage:
    """An `Ingress`. `reload` has the daemon take up what is now in the folder."""

    def __init__(
        self, address: str, folder: Folder, supervisor: Supervisor, reload: Callable[[], None]
    ) -> None:
        self.address = address
        self._folder, self._supervisor, self._reload = folder, supervisor, reload
        self._known: Known | None = None
        self._checking, self._writing = asyncio.Lock(), asyncio.Lock()

    @property
    def needs_setup(self) -> bool:
        return not self._folder.site_file.exists()

    def routes(self) -> list[web.RouteDef]:
        actions = {
            "read": self._read,
            "ask": self._ask,
            "check": self._check,
            "save": self._save,
            "run": self._run,
        }
        posts = (web.post(f"/settings/{x}", partial(self._answer, actions[x])) for x in actions)
        return [*(web.get(f"/{name}", _file) for name in _FILES), *posts]

    async def _answer(
        self, action: Callable[[bytes], Awaitable[object]], request: web.Request
    ) -> web.Response:
        """Ingress may let any user in, and a site file can send the app's token anywhere."""
        try:
            if not await self._supervisor.is_administrator(request.headers.get(_USER, "")):
                raise web.HTTPForbidden(text="Only Home Assistant's administrators may do this.")
            return web.json_response(await action(await request.read()))
        except ConnectionError:
            text = "Home Assistant did not say who you are. Try again once it has started."
            raise web.HTTPServiceUnavailable(text=text) from None
        except ValidationError:
            raise web.HTTPBadRequest(text="that is not a request of this page\n") from None
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except OSError as error:
            raise web.HTTPInsufficientStorage(text=f"the disk refused: {error}") from None

    async def _read(self, _body: bytes) -> object:
        path, text = self._folder.site_file, None
        with suppress(FileNotFoundError):
            text = decode(await asyncio.to_thread(path.read_bytes), path.name)
        return {"text": text, "dry_run": self._folder.is_dry_run}

    async def _ask(self, body: bytes) -> object:
        answers, folder = _Answers.model_validate_json(body).answers, self._folder
        if self._known is None or not answers:  # once, so that the questions keep their order
            self._known = await self._supervisor.known()
        asked = await asyncio.to_thread(Questions, folder.site_file, self._known, answers)
        if question := asked.question:
            shown = {key: getattr(question, key) for key in ("key", "text", "about", "default")}
            return shown | {"choices": dict(question.choices), "is_secret": asked.asks_secret}
        if password := self._known.broker.get("password"):
            asked.secrets[BROKER_PASSWORD] = password
        for name, secret in asked.secrets.items():
            await asyncio.to_thread(folder.keep_secret, name, secret)
        return {"file": await asyncio.to_thread(asked.site_file)}

    async def _check(self, body: bytes) -> object:
        """In a process of its own, so that no tick waits for it. It never writes to a device."""
        async with self._checking:
            with self._on_trial(_File.model_validate_json(body).text) as path:
                await asyncio.to_thread(load_site, path)
                code, said = await _thetawatt("check", str(path))
                if code == 2:
                    raise InputError(said.rpartition("Error: ")[2])
        findings = _FINDING.findall(said.replace(str(path), self._folder.site_file.name))
        if not any(level == "problem" for level, _ in findings):
            findings += [("problem", f"the check did not finish: {said[-300:]}")] * bool(code)
        elif not self.needs_setup:
            findings.insert(0, ("note", _BUSY))
        return {"findings": findings}

    async def _save(self, body: bytes) -> object:
        file, path = _File.model_validate_json(body), self._folder.site_file

        def save() -> None:
            with self._on_trial(file.text) as trial:
                load_site(trial)
            if file.is_new or not path.exists():
                self._folder.set_dry_run(True)
            with suppress(FileNotFoundError):
                shutil.copy(path, f"{path}.bak")
            write_whole(path, file.text)

        return await self._change(save, "the site file was saved")

    async def _run(self, body: bytes) -> object:
        dry_run = _Choice.model_validate_json(body).dry_run
        told = "a dry run was asked for" if dry_run else "control was allowed"
        return await self._change(lambda: self._folder.set_dry_run(dry_run), told)

    async def _change(self, write: Callable[[], None], told: str) -> object:
        async def change() -> None:
            async with self._writing:
                try:
                    await asyncio.to_thread(write)
                    _log.info("on the page, %s", told)
                finally:
                    self._reload()

        await asyncio.shield(change())  # the daemon must follow, even if the browser has left
        return {}

    @contextmanager
    def _on_trial(self, text: str) -> Iterator[Path]:
        """Beside the site file, where its relative paths hold. Errors name the real one."""
        real = self._folder.site_file
        with NamedTemporaryFile(dir=real.parent, prefix=".trial-", suffix=".yaml") as file:
            file.write(text.encode())
            file.flush()
            try:
                yield Path(file.name)
            except InputError as error:
                raise InputError(str(error).replace(file.name, real.name)) from None


async def _file(request: web.Request) -> web.Response:
    name = request.path[1:]
    file = files(__package__) / "static" / (name if "." in name else f"{name}.html")
    return web.Response(text=file.read_text(encoding="utf-8"), content_type=_FILES[name])


async def _thetawatt(*arguments: str) -> tuple[int | None, str]:
    """Its exit code and all that it said."""
    out, merged = asyncio.subprocess.PIPE, asyncio.subprocess.STDOUT
    command = sys.executable, "-P", "-m", "thetawatt.cli", *arguments
    process = await asyncio.create_subprocess_exec(*command, stdout=out, stderr=merged)
    try:
        said, _ = await asyncio.wait_for(process.communicate(), _CHECK_TIMEOUT_S)
    except TimeoutError:
        return 1, f"it took over {_CHECK_TIMEOUT_S} s"
    finally:
        with suppress(ProcessLookupError):
            process.kill()
    return process.returncode, said.decode(errors="replace")
