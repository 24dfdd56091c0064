"""The `page` section: what the status page offers for this site."""

from typing import Self

from pydantic import Field, model_validator

from ..base import BadKeyError, Section
from ..secret import Secret


class PageSettings(Section):
    """The status page's controls."""

    controls: bool = False
    """Let the page set the mode, the reserve, a target and each car."""
    token: Secret | None = None
    """What the controls ask for: 16 characters or more. The Home Assistant app needs none."""
    url: str | None = Field(None, pattern=r"^(https?|homeassistant)://[\w\[]\S*$")
    """Where your browser finds the page, for a link from Home Assistant."""

    @model_validator(mode="after")
    def _token_has_a_use(self) -> Self:
        if self.token and "controls" not in self.model_fields_set:
            raise BadKeyError("controls", "is missing; the token guards only those, so add true")
        return self
