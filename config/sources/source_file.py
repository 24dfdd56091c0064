"""The format of a source file, which describes a price service. docs/contribute.md has an example.

`${name}` stands for a setting, a lookup or a name of `for_import`; `${name:lower}` is in lower
case. A query parameter, header or `select` that comes out empty is left out. `${start}` and
`${end}` are the midnights around the span, `${utc_start}` and `${utc_end}` the same in UTC, and
`${last}` begins its last day. Each takes a format, as in `${start:%d-%m-%Y}`, or `%s` for Unix
seconds. `${past_steps}` is a day's steps while there are no present prices, and otherwise 6.
"""

import re
from datetime import date, time
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, model_validator

from ..base import BadKeyError, Section
from ..fields import ClockTime, Identifier, OneOrMore, Pattern, Timezone, matching
from .general import Layout

PLACEHOLDER = re.compile(r"\$\{(\w+)(?::([^{}]+))?\}")
DATES = frozenset(("start", "end", "last", "utc_start", "utc_end", "day_name"))
_RESERVED = frozenset((*DATES, "past_steps", "base_url", "path"))

_Name = Annotated[str, matching(r"[a-z][a-z0-9_]*", "a name in lower case, such as site_id")]
_Address = Annotated[str, matching(r"https?://[^\s?#@]*[^\s?#@/]", "like https://api.example.org")]
_Currency = Annotated[
    str,
    matching(r"[A-Za-z]{3}|\$\{\w+\}", "a code such as EUR, or one placeholder"),
    AfterValidator(lambda code: code if "$" in code else code.upper()),
]


def _as_table(choices: Any) -> Any:
    """A choice that names nothing else is sent as it is."""
    if isinstance(choices, list):
        choices = dict.fromkeys(map(str, choices))
    if not isinstance(choices, dict):
        return choices
    return {name: name if sent is None else sent for name, sent in choices.items()}


class Setting(Section):
    """What the site file gives the source."""

    about: str
    kind: Literal["text", "secret", "price", "flag"] = "text"
    choices: Annotated[dict[str, str], BeforeValidator(_as_table)] = Field(default_factory=dict)
    """A list, or `{name: what is sent}`."""
    pattern: Pattern | None = None
    looks_like: str = "an id of letters, digits and hyphens"
    upper: bool = False
    default: bool | str | None = None
    optional: bool = False
    example: str | None = None
    """The answer that `thetawatt init` offers."""

    @property
    def is_required(self) -> bool:
        return self.default is None and not self.optional


class Call(Section):
    """One HTTP request: a GET, or a POST of `body`."""

    address: _Address | None = None
    path: Annotated[str, matching(r"/[^\s?#]*", "a path that starts with /, without a query")]
    query: dict[str, str] = Field(default_factory=dict)
    headers: dict[Identifier, str] = Field(default_factory=dict)
    basic: str | None = None
    """`user:password`, for basic authentication."""
    body: JsonValue = None

    @property
    def placeholders(self) -> set[str]:
        return _names_in(self.model_dump_json())


class Lookup(Call):
    """A call for one value that others need, such as a token or the account's only site.

    One that is named like a setting runs only where the site file leaves that setting out.
    """

    records: OneOrMore = ""
    value: str
    token_minutes: float | None = Field(None, gt=0)
    """Makes it a login: secret, and renewed after this long or after a failure."""


class Hours(Section):
    start: ClockTime = Field(alias="from")
    end: ClockTime = Field(alias="to")
    timezone: Timezone | None = None


class PriceRequest(Layout, Call):
    """A call for prices, and how to read its reply."""

    when: dict[str, Pattern] = Field(default_factory=dict)
    """It is made only if these settings match."""
    only_for: Literal["live", "history"] | None = None
    since: date = date.min
    before: date = date.max
    hours: Hours | None = None
    """Its prices hold only at these times of day."""
    not_yet: str | None = None
    """Text in a reply that means "not published". HTTP 404 and an empty list always do."""
    provisional: str | None = None
    """A path. While it finds anything, the service is asked every 8 seconds."""


class CheapSpans(Call):
    """A call for times at which import costs the lowest price of its day."""

    records: str
    start: str
    end: str
    minutes: float = Field(ge=1, le=60)
    """Each span is widened to whole steps of this length."""
    hours_a_day: float = Field(24, gt=0)
    day_starts: ClockTime = time(0)


class RateLimit(Section):
    calls: int = Field(ge=1)
    minutes: float = Field(gt=0, le=1440)


class SourceFile(Section):
    """A price service. With `like: NAME`, it is a built-in one with these keys replaced."""

    title: str
    where: str = ""
    gives: str = ""
    founded: str = ""
    """What the requests were written from. Recorded replies are the strongest."""
    final: bool = False
    """Whether the import price includes tax."""
    currency: _Currency | None = None
    address: _Address
    timezone: Timezone
    published_at: ClockTime = time(13)
    every_minutes: float | None = Field(None, ge=1, le=1440)
    """For prices that change during the day: ask at this pace, `after_s` after each multiple."""
    after_s: float | None = Field(None, ge=0)
    limit: RateLimit = RateLimit(calls=60, minutes=5)
    """Across sites and restarts."""
    days_per_call: int = Field(1, ge=1, le=366)
    history_days: int | None = Field(None, ge=0, le=36_600)
    """How far back it goes, if not all the way; 0 for not at all."""
    day_names: tuple[str, str] | None = None
    """Its words for today and tomorrow, for `${day_name}`."""
    settings: dict[_Name, Setting] = Field(default_factory=dict, max_length=20)
    for_import: dict[_Name, str] = Field(default_factory=dict)
    """With `for_export`: placeholders whose values differ between the two prices."""
    for_export: dict[_Name, str] = Field(default_factory=dict)
    lookups: dict[_Name, Lookup] = Field(default_factory=dict, max_length=5)
    requests: tuple[PriceRequest, ...] = Field(min_length=1, max_length=10)
    """Each is laid over those before it, and all must succeed."""
    cheap_spans: CheapSpans | None = None

    @property
    def has_history(self) -> bool:
        dated = any(r.placeholders & DATES for r in self.requests if r.only_for != "live")
        return dated and self.history_days != 0

    @model_validator(mode="before")
    @classmethod
    def _like_another(cls, data: Any) -> Any:
        from ..price_sources import built_in, source_names

        if not isinstance(data, dict) or "like" not in data:
            return data
        own = dict(data)
        if (name := own.pop("like")) not in source_names():
            raise BadKeyError("like", f"must be one of {', '.join(source_names())}")
        base = {key: getattr(built_in(name), key) for key in built_in(name).model_fields_set}
        if isinstance(own.get("settings"), dict):
            own["settings"] = built_in(name).settings | own["settings"]
        return base | own

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        for name in self.settings:
            if name in _RESERVED or hasattr(Section, name):
                raise BadKeyError(f"settings.{name}", "is a reserved name; choose another")
        if self.for_import.keys() != self.for_export.keys():
            raise BadKeyError("for_export", "must have the same names as for_import")
        if self.day_names and self.history_days != 0:
            raise BadKeyError("day_names", "name only today and tomorrow; add history_days: 0")
        public = {name for name, setting in self.settings.items() if setting.kind != "secret"}
        _check("address", _names_in(self.address), public)
        _check("currency", _names_in(self.currency or ""), public)
        known = set(self.settings)
        for name, lookup in self.lookups.items():
            _check(f"lookups.{name}", lookup.placeholders, known)
            known.add(name)
        if self.cheap_spans:
            _check("cheap_spans", self.cheap_spans.placeholders, known)
        _check("for_import", _names_in(" ".join(self.for_import.values())), public)
        _check("for_export", _names_in(" ".join(self.for_export.values())), public)
        known |= {*self.for_import, "past_steps", *DATES} - {"" if self.day_names else "day_name"}
        for index, request in enumerate(self.requests):
            _check(f"requests.{index}", request.placeholders, known)
            _check(f"requests.{index}.when", set(request.when), public)
        return self


def _names_in(text: str) -> set[str]:
    return {name for name, _ in PLACEHOLDER.findall(text)}


def _check(key: str, used: set[str], known: set[str]) -> None:
    if unknown := sorted(used - known):
        choices = ", ".join(sorted(known)) or "none"
        raise BadKeyError(key, f"uses {unknown[0]}, which is not known here; it can use {choices}")
