"""How a device likes to be spoken to, and the requests that it takes."""

import json
import re
from typing import Any, Literal

from pydantic import Field

from ..addresses import Port, UnitId
from ..base import Section
from ..fields import Key

Transport = Literal["modbus", "http", "home-assistant"]
WordOrder = Literal["high-first", "low-first"]

PLACEHOLDER = re.compile(r"\{([a-z_][a-z0-9_]*)\}")


def placeholders(template: object) -> list[str]:
    """The names in braces, anywhere in a text or a JSON value."""
    return list(dict.fromkeys(PLACEHOLDER.findall(json.dumps(template))))


class LinkSpec(Section):
    port: Port | None = None
    timeout_s: float = Field(2, ge=0.05, le=60)
    request_gap_s: float = Field(0, ge=0, le=5)
    write_pause_s: float = Field(0, ge=0, le=5)
    settle_s: float = Field(1, ge=0.1, le=15)
    """How long a write may take to show."""
    # Modbus
    unit_id: UnitId = 1
    baud_rate: int = Field(9600, ge=300, le=4_000_000)
    parity: Literal["none", "even", "odd"] = "none"
    connect_delay_s: float = Field(0, ge=0, le=10)
    max_registers: int = Field(125, ge=2, le=125)
    max_gap: int = Field(0, ge=0, le=123)
    """The longest hole that a read may span. A refused read is split."""
    word_order: WordOrder = "high-first"
    high_first_if: Key | None = None
    """A point that is not zero when the device is set to high word first."""
    read_function: Literal[3, 4] = 3
    write_function: Literal[6, 16] = 6
    """For one register. More always go by 16."""
    # HTTP
    auth: Literal["none", "basic", "digest", "bearer", "header", "query"] = "none"
    """`basic`, `digest` and `query` send the site's `password`; the others its `token`."""
    auth_header: str = Field("Auth-Token", pattern=r"^[\w-]+$")
    username: str = ""
    tls: bool = False
    verify_tls: bool = True


class RequestSpec(Section):
    """An HTTP request or a Home Assistant action. `{name}` stands for a point or an option."""

    flash: bool = True
    """For a request that carries no point."""
    data: dict[str, Any] | None = None
    """Sent as JSON, or with `form` as a form. A placeholder alone in its quotes keeps its type."""
    # HTTP
    method: Literal["GET", "POST", "PUT", "PATCH", "DELETE"] = "GET"
    url: str | None = Field(None, pattern="^/")
    form: bool = False
    host: str | None = None
    """Another host gets none of the site's credentials."""
    headers: dict[str, str] = Field(default_factory=dict, max_length=8)
    expect: dict[str, bool | int | str] = Field(default_factory=dict, max_length=8)
    """What the reply must hold, by path. Anything else is a refusal."""
    # Home Assistant
    action: str | None = Field(None, pattern=r"^[\w{}]+\.[\w{}]+$")

    @property
    def inputs(self) -> list[str]:
        return placeholders([self.url, self.data, self.action])


class OptionSpec(Section):
    """Something that only the owner knows, given in the site file."""

    description: str
    type: Literal["text", "number", "secret"] = "text"
    default: float | str | None = None
