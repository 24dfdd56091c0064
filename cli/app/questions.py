"""The questions of `init`, less those that Home Assistant can answer, and then the secrets."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from secrets import token_hex

from yarl import URL

from ...config.errors import InputError
from ..init.devices import HOME_ASSISTANT_HOST, SIMULATED_ADDRESS, SIMULATED_HINT
from ..init.draft import Draft, Question
from ..init.interview import Interview
from ..init.prices import HOME_ASSISTANT_URL
from .folder import BROKER_PASSWORD
from .supervisor import TOKEN_VARIABLE, Known

_FROM_HOME = {"timezone": "time_zone"} | {key: key for key in ("currency", "latitude", "longitude")}
_OPEN_THE_PORT = "Open that port in this app's Configuration, under Network."


class _AppDraft(Draft):
    """An owner cannot set an app's environment, so secrets go in files."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.wanted: dict[str, str] = {}  # each file, and what it must hold

    def secret(self, variable: str, about: str) -> dict[str, str]:
        # A new name, as the site file in force may read an earlier one.
        name = f"secrets/{variable.lower()}-{token_hex(3)}"
        self.wanted[name] = about
        return {"file": name}

    def home_assistant_token(self) -> dict[str, str]:
        return {"env": TOKEN_VARIABLE}


class Questions:
    """The interview after `answers`. Raises InputError for one that is refused."""

    def __init__(self, site_file: Path, known: Known, answers: Iterable[str]) -> None:
        self._known, self._draft = known, _AppDraft(site_file.parent)
        self._interview = Interview(site_file, self._draft)
        self.secrets: dict[str, str] = {}  # by file
        self.question = self._next()
        for text in answers:
            if self.question is None:
                raise InputError("there are no more questions; start again")
            if self._interview.question:
                self._interview.question = self.question
                self._interview.answer(text)
            elif text.strip():
                self.secrets[self.question.key] = text.strip()
            else:
                raise InputError("this needs an answer")
            self.question = self._next()

    @property
    def asks_secret(self) -> bool:
        return self._interview.question is None

    def site_file(self) -> str:
        draft = self._draft
        draft.set("page.controls", True)
        if slug := self._known.app.get("slug"):
            draft.set("page.url", f"homeassistant://_my_redirect/supervisor_ingress?addon={slug}")
        draft.set("state_dir", "state")
        return self._interview.site_file(
            "A thetawatt site file. To use an example, remove the # from it and from its section."
        )

    def _next(self) -> Question | None:
        while question := self._interview.question:
            if (answer := self._known_answer(question)) is None:
                return self._fitted(question)
            self._interview.answer(answer)
        for name, about in self._draft.wanted.items():
            if name not in self.secrets:
                text = "The broker's password" if "mqtt_password" in name else about
                return Question(name, text[:1].upper() + text[1:], None)
        return None

    def _known_answer(self, question: Question) -> str | None:
        url, broker, draft = self._known.url, self._known.broker, self._draft
        if question.default == HOME_ASSISTANT_URL:
            return f"{url}/core"
        if question.default == HOME_ASSISTANT_HOST:
            return URL(url).raw_authority
        # A Victron GX has its own broker.
        if not broker or "victron-mqtt" in draft.answers.values():
            return None
        if question.key == "mqtt.host":
            login = {"username": broker.get("username"), "password": {"file": BROKER_PASSWORD}}
            more = ({"tls": True} if broker.get("ssl") else {}) | (
                login if broker.get("password") else {}
            )
            draft.set("mqtt", {"host": broker["host"], "port": broker["port"]} | more)
            return str(broker["host"])
        return {"home_assistant": "yes", "mqtt.username": ""}.get(question.key)

    def _fitted(self, question: Question) -> Question:
        """With defaults that suit this home."""
        if question.default == SIMULATED_ADDRESS:
            return replace(question, text=question.text.removesuffix(SIMULATED_HINT), default=None)
        if question.key == "mqtt.host":
            return replace(question, default=None)
        if question.key == "home_assistant" and not self._known.broker:
            about = "No broker was found. To get one, install the Mosquitto app and start again."
            return replace(question, about=about)
        if question.key.endswith(".station_id"):
            return replace(question, about=f"{question.about} {_OPEN_THE_PORT}")
        known = self._known.home.get(_FROM_HOME.get(question.key.rpartition(".")[2], ""))
        return question if known is None else replace(question, default=str(known))
