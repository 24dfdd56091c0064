"""A question, and the site file that answers build up."""

import copy
import difflib
import re
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ...config.base import plain_key
from ...config.errors import InputError
from ...config.site import SiteFile

T = TypeVar("T")


@dataclass(frozen=True)
class Question:
    key: str  # the setting that it is about, such as `battery.capacity_kwh`
    text: str
    default: str | None = ""  # None if there must be an answer; empty leaves the setting out
    read: Callable[[str], Any] = str  # raises InputError
    choices: Mapping[str, str] = field(default_factory=dict)  # each with what it stands for
    about: str = ""  # to show before it
    is_stored: bool = True  # if not, it only decides what is asked next


Script = Generator[Question, Any, T]
"""Yields each question, and is sent the answer as it was read."""


def number(text: str) -> float:
    # 9,5 can only be a decimal comma, whereas 9,500 may not be.
    if not re.fullmatch(r"-?(\d+(\.\d+)?|\d+,\d{1,2}|0,\d+)", text):
        raise InputError("give a plain number, such as 9.5")
    return float(text.replace(",", "."))


def yes_or_no(text: str) -> bool:
    if text.lower() not in ("y", "yes", "n", "no"):
        raise InputError("answer yes or no")
    return text.lower().startswith("y")


def words(text: str) -> str | list[str]:
    found = text.replace(",", " ").split()
    return found[0] if len(found) == 1 else found


def one_of(choices: Mapping[str, str], text: str, otherwise: str = "") -> str:
    names, key = {plain_key(name): name for name in choices}, plain_key(text)
    if key in names:
        return names[key]
    close = [name for name in choices if text.lower() in choices[name].lower()]
    close = close or [names[each] for each in difflib.get_close_matches(key, names)]
    hint = f"did you mean {' or '.join(close[:4])}?" if close else otherwise or "name one of them"
    raise InputError(f"{text[:40]} is not in the list; {hint}")


def choice(
    key: str, text: str, choices: Mapping[str, str], default: str, otherwise: str = ""
) -> Question:
    return Question(
        key, text, default, lambda said: one_of(choices, said, otherwise), choices, is_stored=False
    )


def settings_at(site: SiteFile, place: str) -> Any:
    found: Any = site
    for key in place.split("."):
        found = found[int(key)] if key.isdigit() else getattr(found, key)
    return found


class Draft:
    """Holds a valid site file throughout, so that the models can judge each answer at once."""

    def __init__(self, folder: Path) -> None:
        battery = {"capacity_kwh": 10, "max_charge_kw": 0, "max_discharge_kw": 0}
        self.settings: dict[str, Any] = {"name": "home", "timezone": "UTC", "battery": battery}
        self.variables: dict[str, str] = {}  # of the environment, and what each must hold
        self.answers: dict[str, str] = {}  # as given, by key
        self.notes: list[str] = []  # for whoever reads the file
        self.is_usable = False  # every later question refines it
        self.steered: list[str] = []  # the ids of the batteries that may be written to
        self._folder = folder
        self.site = SiteFile.model_validate(self.settings)

    def at(self, place: str) -> Any:
        """The settings at a place such as `cars.0.charger`."""
        return settings_at(self.site, place)

    def set(self, key: str, value: Any) -> None:
        """Raises InputError, and then changes nothing."""
        self.settings, self.site = self.with_setting(key, value)

    def with_setting(self, key: str, value: Any) -> tuple[dict[str, Any], SiteFile]:
        settings = copy.deepcopy(self.settings)
        section: Any = settings
        *parents, last = key.split(".")
        for parent in parents:
            section = section[int(parent)] if parent.isdigit() else section.setdefault(parent, {})
        section[last] = value
        try:
            site = SiteFile.model_validate(settings, context={"folder": self._folder})
        except ValidationError as error:
            problem = error.errors()[0]
            raise InputError(str(problem.get("ctx", {}).get("error", problem["msg"]))) from None
        site.refuse_cents()
        return settings, site

    def secret(self, variable: str, about: str) -> dict[str, str]:
        """The setting for a secret, which is kept out of the file."""
        variable = variable.upper().replace("-", "_")
        if self.variables.get(variable, about) != about:  # a second device of one brand
            variable += f"_{len(self.variables) + 1}"
        self.variables[variable] = about
        return {"env": variable}

    def home_assistant_token(self) -> dict[str, str]:
        return self.secret("HA_TOKEN", "a long-lived access token of Home Assistant")
