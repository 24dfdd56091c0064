"""The words of a column's name, and what they say of its times."""

import re
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files
from typing import Literal

import yaml

TimeRole = Literal["start", "end", "date", "time"]

BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z]{3})")
_WORD = re.compile(r"[^\W_]+|[€£$¢¥/]")
_SPLIT_UNIT = re.compile(r"(?i)(?<![^\W_])([km])[ _-](wh?)(?![^\W_])")
_TIME_TAGS = "start", "end", "date", "closing", "time"


def words(text: str) -> list[str]:
    """Lower-case words without accents, from prose, snake_case or camelCase."""
    return _WORD.findall(_folded(_CAMEL.sub(" ", text[:200])))


def name_words(name: str) -> list[str]:
    """The words of a column's name, less what is in brackets."""
    return _parted(words(_SPLIT_UNIT.sub(r"\1\2", BRACKETS.sub(" ", name[:200]))))


def tagged(found: list[str], *tags: str) -> tuple[dict[str, list[str]], list[str]]:
    """The phrases of words.yaml among these words, by tag, and the words that are left."""
    text, phrases = " ".join(found), {}
    for tag in tags:
        if matches := _pattern(tag).findall(text):
            phrases[tag], text = matches, _pattern(tag).sub("|", text)
    return phrases, text.replace("|", " ").split()


def says(text: str, tag: str) -> bool:
    return bool(tagged(_parted(words(text)), tag)[0])


@lru_cache(1024)
def time_role(name: str) -> TimeRole | None:
    """None unless the name has only words of time."""
    tags, rest = tagged(name_words(name), *_TIME_TAGS, "beside")
    if rest or not (found := tags.keys() - {"beside"}):
        return None
    return edge(name) or ("date" if found == {"date"} else "time")


def edge(name: str) -> Literal["start", "end"] | None:
    """Which end of its step a column of times names, whatever else its name says."""
    tags = tagged(_parted(words(name)), "start", "end")[0]
    return None if len(tags) != 1 else "start" if "start" in tags else "end"


def speaks_of_time(name: str) -> bool:
    return bool(tagged(words(name), *_TIME_TAGS)[0])


def known_words(text: str) -> int:
    """How many of its words with letters beyond ASCII are in words.yaml."""
    tags = {tag for language in _languages() for tag in language}
    accented = {word for word in _WORD.findall(text) if not word.isascii()}
    return sum(any(says(word, tag) for tag in tags) for word in accented)


def _parted(found: list[str]) -> list[str]:
    """GRIDIMPORTKWH is three words."""
    return [part for word in found for part in _known_parts(word) or [word]]


@lru_cache(4096)
def _known_parts(word: str) -> tuple[str, ...]:
    if word in _whole_words():
        return (word,)
    for cut in range(min(len(word) - 2, 12), 2, -1):
        if word[:cut] in _whole_words() and (rest := _known_parts(word[cut:])):
            return word[:cut], *rest
    return ()


@cache
def _whole_words() -> set[str]:
    """English only: other languages write compounds, which have their own phrases."""
    phrases = (
        p for tag, listed in _languages()[0].items() if tag != "beside" for p in listed.split(",")
    )
    return {phrase.strip(" *\n") for phrase in phrases} | {"kw", "kwh", "wh"}


def _folded(text: str) -> str:
    spaced = unicodedata.normalize("NFKD", text)
    return "".join(c for c in spaced if not unicodedata.combining(c)).casefold()


@cache
def _languages() -> list[dict[str, str]]:
    text = (files(__package__) / "words.yaml").read_text(encoding="utf-8")
    return list(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)).values())


@cache
def _pattern(tag: str) -> re.Pattern[str]:
    listed = ",".join(language[tag] for language in _languages() if tag in language)
    phrases = sorted((_folded(phrase).strip() for phrase in listed.split(",")), key=len)
    choices = (re.escape(phrase).replace(r"\*", r"\w*") for phrase in reversed(phrases))
    return re.compile(rf"(?<!\S)(?:{'|'.join(choices)})(?!\S)")
