"""Sources that can carry any one series: a URL, a Home Assistant sensor, a topic or a file."""

import re
from collections.abc import Iterable, Iterator
from datetime import time
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from ..addresses import BaseUrl, Topic, WebAddress
from ..base import BadKeyError, Section
from ..fields import (
    ClockTime,
    Identifier,
    OneOrMore,
    Pattern,
    SitePath,
    Timezone,
    several,
    shorthand_for,
)
from ..secret import Secret


def given(section: Section, keys: Iterable[str]) -> str:
    """The one of `keys` that the section sets. Raises ValueError for none or several."""
    keys = list(keys)
    values = {key: getattr(section, key, None) for key in keys}
    chosen = [key for key, value in values.items() if value is not None and value is not False]
    if not chosen:
        raise ValueError(f"needs a source; add one of {', '.join(keys)}")
    if len(chosen) > 1:
        raise BadKeyError(chosen[1], f"is a second source beside {chosen[0]}; keep one")
    return chosen[0]


def _label_value(text: str) -> str:
    if not re.fullmatch(r"-?\d+(\.\d+)?|\$\{\w+\}", text):
        raise ValueError("must be a number, such as 0.16")
    return text


class MappingSettings(Section):
    """Where times and values lie in a document, as paths such as `data.prices[area=NO1]`.

    A path may also hold `[key!=value]`, a number for a place in a list, or `*` for the only key.
    A time in pieces is `"{date} {hour}:00"`.
    """

    records: OneOrMore = ""
    """The list of records, or an object of `time: value`, or several; by default the document."""
    start: str | None = None
    """A record's start: ISO 8601, or Unix seconds or milliseconds. `start`, if no time is set."""
    end: str | None = None
    """A record's end. Give `start`, `end` or both."""
    value: OneOrMore = "value"
    """A record's value. Several are added up."""
    minutes: float | None = Field(None, gt=0, le=1440, repr=False)
    """How long a record lasts; by default until the next."""
    day: str | None = Field(None, repr=False)
    """Instead of `start`: a record's date. The records of a day share it equally."""
    period: str | None = Field(None, repr=False)
    """A record's number within its `day`, from 1; by default its place in the list."""
    day_starts: ClockTime = Field(time(0), repr=False)
    """When a `day` begins."""
    timezone: Timezone | None = Field(None, repr=False)
    """The zone of dates and of times with no offset; by default the site's."""
    labels: dict[str, Annotated[str, AfterValidator(_label_value)]] = Field(
        default_factory=dict, repr=False
    )
    """The number that each value stands for, such as `{RED: 0.65}`. Others are gaps."""
    pattern: Pattern | None = Field(None, repr=False)
    """For text that is not JSON: a regular expression. Each match is a record of named groups."""

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        """Stored series are found by this text, so the keys with `repr=False` show only if set."""
        for name, field in type(self).model_fields.items():
            if field.repr or name in self.model_fields_set:
                yield name, getattr(self, name)

    @model_validator(mode="after")
    def _one_kind_of_time(self) -> Self:
        if self.day and (self.start or self.end):
            raise BadKeyError("day", "replaces start and end; keep one or the other")
        if self.period and not self.day:
            raise BadKeyError("period", "counts within a day; add `day`, the path to the date")
        return self


class Layout(Section):
    """How to read a document. One that `thetawatt read` recognises needs none of this."""

    mapping: MappingSettings | None = None
    unit: str | None = None
    """The values' unit, such as EUR/MWh, ct/kWh or W, where the document names none."""
    select: dict[str, str] = Field(default_factory=dict)
    """Choices as for `thetawatt read --select`, such as `{area: SE3}`. With a mapping, the values
    that a record must have."""

    @model_validator(mode="after")
    def _mapping_has_unit(self) -> Self:
        if self.mapping and not self.unit:
            raise BadKeyError("unit", "is needed with a mapping; add one, such as EUR/MWh or W")
        return self


class UrlSource(Layout):
    """Any JSON or CSV on the web."""

    url: WebAddress
    """The address. With `{year}`, `{month}` and `{day}` in it, each local day is fetched."""
    token: Secret | None = None
    """Sent as a bearer token."""
    headers: dict[Identifier, Secret] = Field(default_factory=dict, max_length=20)
    """Further request headers, such as `{X-Api-Key: {env: MY_KEY}}`."""
    query: dict[str, Secret] = Field(default_factory=dict, max_length=20)
    """Further query parameters, for a key that should not stand in `url`."""
    every_minutes: float = Field(30, ge=1, le=1440)
    """Time between fetches."""

    @model_validator(mode="after")
    def _known_placeholders(self) -> Self:
        if set(re.findall(r"\{(\w+)\}", self.url)) - {"year", "month", "day"}:
            raise BadKeyError("url", "can hold only the placeholders {year}, {month} and {day}")
        return self


def _entity_ids(entity: str | tuple[str, ...]) -> str | tuple[str, ...]:
    if not all(re.fullmatch(r"\w+\.\w+", one, re.ASCII) for one in several(entity)):
        raise ValueError("must be an entity id, such as sensor.nordpool")
    return entity


class HomeAssistantSource(Layout):
    """A sensor whose attributes hold a series. A list of times and values needs no mapping."""

    entity: Annotated[OneOrMore, AfterValidator(_entity_ids)]
    """The entity id, or a list, such as today's and tomorrow's. Of two, the first counts."""
    token: Secret
    """A long-lived access token."""
    base_url: BaseUrl = "http://homeassistant.local:8123"
    """Home Assistant's address."""


class TopicSource(Layout):
    """Messages on the site's MQTT broker."""

    topic: Topic
    """The topic."""


class FileSource(Layout):
    """A file in any format that `thetawatt read` knows."""

    path: SitePath
    """The file."""


FileSetting = Annotated[FileSource, shorthand_for("path")]


class GeneralSources(Section):
    """One series, from a source of your own."""

    web: Annotated[UrlSource, shorthand_for("url")] | None = None
    home_assistant: HomeAssistantSource | None = None
    mqtt: Annotated[TopicSource, shorthand_for("topic")] | None = None
    file: FileSetting | None = None
