"""One payload being read: its name, the user's choices, and the notes made on the way."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ...config.errors import InputError
from .names.headers import words
from .request import Request

_LISTED = 24


def quoted(value: object, limit: int = 80) -> str:
    """Someone else's text, short and safe to print."""
    text = str(value)
    return repr(text if len(text) <= limit else text[:limit] + "…")


def listed(options: Iterable[str]) -> str:
    names = list(options)
    return ", ".join(map(quoted, names[:_LISTED])) + (", …" if len(names) > _LISTED else "")


def named_together(files: Sequence[str]) -> str:
    return ", ".join(files) if len(files) <= 3 else f"{files[0]} and {len(files) - 1} more files"


@dataclass(slots=True)
class Source:
    """Remembers which `select` keys a format asked for, so that a misspelt one is refused."""

    origin: str
    request: Request
    has_options: bool = True
    """False for site data, where every cure is a change to the file."""
    unit_yields: bool = False
    """The user's unit is for several files, and only for those that name none."""
    notes: list[str] = field(default_factory=list)
    next_url: str | None = None
    _asked: list[str] = field(default_factory=list)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.origin}: {message}")

    def or_option(self, option: str) -> str:
        """The end of a cure, where there is a command line to put the option on."""
        return f", or give {option}" if self.has_options else ""

    def given(self, key: str) -> str | None:
        """The user's value for a key. `column` and `field` are the same key."""
        self._asked.append(key)
        values = (v for k, v in self.request.select.items() if _canonical(k) == _canonical(key))
        return next(values, None)

    def given_number(self, key: str, highest: float) -> float | None:
        if (text := self.given(key)) is None:
            return None
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not 0 < number <= highest:
            raise self.error(f"{key} is {quoted(text)}; give a number above 0, up to {highest:g}")
        return number

    def chosen(self, key: str, options: Sequence[str]) -> str | None:
        """The option that the user named."""
        wanted = self.given(key)
        return None if wanted is None else self.matching(key, wanted, options)

    def matching(self, key: str, wanted: str, options: Sequence[str]) -> str:
        """In any letter case, or by words that only one option has."""
        spaced = {option: " ".join(["", *words(option), ""]) for option in options}
        part = " ".join(["", *words(wanted), ""])
        for matches in (
            [option for option in options if option == wanted],
            [option for option in options if spaced[option] == part],
            [option for option in options if part.strip() and part in spaced[option]],
        ):
            if len(matches) == 1:
                return matches[0]
        raise self.error(f"no {key} {quoted(wanted)}; choose one of {listed(options)}")

    def pick(self, key: str, options: Iterable[str], *defaults: str) -> str:
        """The user's choice, else the only option, else the first default that is on offer."""
        names = list(dict.fromkeys(options))
        if not names:
            raise self.error(f"it has no {key} to read; check that it is the right file")
        if (choice := self.chosen(key, names)) is not None:
            return choice
        if len(names) == 1:
            return names[0]
        for default in defaults:
            if default in names:
                others = listed(name for name in names if name != default)
                self.notes.append(f"took {key} {quoted(default)}; --select {key}=… has {others}")
                return default
        raise self.error(f"choose with --select {key}=…, one of {listed(names)}")

    def refuse_unused_keys(self, format_name: str) -> None:
        known = {_canonical(key) for key in self._asked}
        for key in self.request.select:
            if _canonical(key) not in known:
                cure = f"its keys are {listed(dict.fromkeys(self._asked))}" if known else "drop it"
                raise self.error(f"{format_name} has no {quoted(key)} to select; {cure}")


def _canonical(key: str) -> str:
    plain = key.strip().casefold()
    return "column" if plain == "field" else plain
