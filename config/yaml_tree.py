"""YAML as people write it, turned into plain values and the line of each key.

Scalars follow YAML 1.2, so 13:00 is not 780 and Norway's NO is not false.
"""

import re
from typing import Any

import yaml

from .base import plain_key
from .errors import InputError
from .text import printable

Lines = dict[tuple[str, ...], int]

_MAX_DEPTH = 20
_MAX_VALUES = 50_000
_MAX_KEY_CHARACTERS = 200
_MAX_VALUE_CHARACTERS = 65_536
_MAX_CHARACTERS = 2_000_000  # of all keys and values, with each alias written out
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# A leading zero keeps a value as text: a password must not lose it, and pydantic still reads it.
_INTEGER = re.compile(r"-?(0|[1-9]\d{0,17})|0x[0-9a-fA-F]{1,16}")
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,17})\.\d+")
_SECRET_KEY = re.compile("password|token|api_key|secret|url|header")
_NO_SPACE_AFTER_COLON = re.compile(r" *+([a-z_]{1,40}):[^\s/]")
_TYPOGRAPHY = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None})
_CURLY_QUOTED = re.compile(r"[“„‘‚«](.*)[”“’‘»]")  # noqa: RUF001


def is_secret(place: tuple[str, ...]) -> bool:
    """Whether the value at a place must be kept exactly as typed, and out of messages."""
    return any(_SECRET_KEY.search(key) for key in place)


def parse_yaml(text: str, origin: str) -> tuple[Any, Lines]:
    text = re.sub(r"(?m)^```\w*$", "", text)  # copied from a page with its fence
    tab_line = next((n for n, line in enumerate(text.split("\n"), 1) if line[:1] == "\t"), None)
    text = re.sub(r"(?m)^[ \t]+", lambda m: m[0].expandtabs(4), text.translate(_TYPOGRAPHY))
    # Each run of blanks is tried from its start only, or the time would grow with its square.
    text = re.sub(r"(?m)(?<=:)\t++|(?<![ \t])[ \t]++$|(?<!\t)\t++(?=#)", " ", text)
    try:
        _refuse_deep_nesting(text, origin)
        documents = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        if tab_line and "block" in str(error.problem):
            raise InputError(f"{origin}, line {tab_line}: indent with spaces, not a tab") from None
        line, cure = _syntax_fault(error, text)
        raise InputError(f"{origin}, line {line}: {cure}") from None
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(
            f"{origin}: has an escape or a %YAML line that cannot be; remove it"
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{origin}: holds control characters; save it as plain text") from None
    if not documents:
        raise InputError(
            f"{origin}: is empty; add its settings (`thetawatt init` writes a site file)"
        )
    if len(documents) > 1:
        line = documents[1].start_mark.line + 1
        raise InputError(f"{origin}, line {line}: a second document starts; use one file for each")
    tree = _Tree(origin)
    return tree.value(documents[0], ()), tree.lines


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str]:
    """The line and the cure. The parser's own text quotes the line, which may hold a password."""
    problem = printable(re.sub(r"(alias|handle) '.*", r"\1", str(error.problem)), 200)
    # What was never closed is found only at the end of the file.
    mark = (error.context_mark if "stream end>" in problem else None) or error.problem_mark
    line = mark.line + 1 if mark else 1
    for number, written in enumerate(text.split("\n")[:line], 1):
        if glued := _NO_SPACE_AFTER_COLON.match(written):
            return number, f"put a space after the colon of {glued[1]}:"
    if "<block end>" in problem:
        problem = "this does not line up with the lines above"
    return (
        line,
        f"{problem}; check the indentation, colons, brackets and quotes there and just above",
    )


def _refuse_deep_nesting(text: str, origin: str) -> None:
    depth = 0
    for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH or count > _MAX_VALUES:
            raise _too_large(origin)


def _too_large(origin: str) -> InputError:
    return InputError(
        f"{origin}: has more than {_MAX_DEPTH} levels or {_MAX_VALUES:,} values; simplify it"
    )


class _Tree:
    def __init__(self, origin: str) -> None:
        self.lines: Lines = {}
        self._origin = origin
        self._count = 0
        self._characters = 0

    def value(self, node: yaml.Node, place: tuple[str, ...]) -> Any:
        self._count += 1  # aliases can multiply a small file, or loop
        if self._count > _MAX_VALUES or len(place) > _MAX_DEPTH:
            raise _too_large(self._origin)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        if isinstance(node, yaml.SequenceNode):
            return [self._child(item, item, (*place, str(i))) for i, item in enumerate(node.value)]
        if node.tag.startswith("!"):
            raise self._error(node, "tags such as !secret are not read; use {env: NAME}")
        assert isinstance(node, yaml.ScalarNode)
        self._measure(node, "value", _MAX_VALUE_CHARACTERS)
        as_typed = node.style or (node.value and is_secret(place))
        return node.value if as_typed else _scalar(node.value)

    def _child(self, start: yaml.Node, node: yaml.Node, place: tuple[str, ...]) -> Any:
        self.lines[place] = start.start_mark.line + 1
        return self.value(node, place)

    def _mapping(self, node: yaml.MappingNode, place: tuple[str, ...]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, child in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, 'a key must be plain text; put "quotes" around { } or [ ]')
            self._measure(key, "key", _MAX_KEY_CHARACTERS)
            if ":" in key.value and not key.style and not child.value:
                # What follows the colon may be a secret, so it is not repeated.
                name = key.value.partition(":")[0]
                raise self._error(key, f"put a space after the colon of {name}:")
            inner = (*place, plain_key(key.value))
            if key.value in own:
                cure = f"move what is under this one to the first, at line {self.lines[inner]}"
                is_heading = isinstance(own[key.value], dict | list)
                raise self._error(
                    key, f"{key.value} is given twice; {cure if is_heading else 'keep one'}"
                )
            value = self._child(key, child, inner)
            if key.value == "<<" and isinstance(value, dict):
                merged = value
            else:
                own[key.value] = value
        return merged | own

    def _measure(self, node: yaml.ScalarNode, kind: str, most: int) -> None:
        self._characters += len(node.value)
        if len(node.value) > most:
            raise self._error(node, f"a {kind} is longer than {most:,} characters; shorten it")
        if self._characters > _MAX_CHARACTERS:
            raise self._error(
                node, f"its aliases make over {_MAX_CHARACTERS:,} characters; use fewer"
            )

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return InputError(f"{self._origin}, line {node.start_mark.line + 1}: {printable(message)}")


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if quoted := _CURLY_QUOTED.fullmatch(text):
        return quoted[1]
    number = text.replace("−", "-")
    if _INTEGER.fullmatch(number):
        return int(number, 0)
    return float(number) if _DECIMAL.fullmatch(number) else text
