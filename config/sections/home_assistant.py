"""The `home_assistant` section: what is offered over MQTT."""

from pydantic import Field

from ..addresses import Topic
from ..base import Section


class HomeAssistantSettings(Section):
    """Entities for Home Assistant, through the broker of `mqtt`."""

    discovery: bool = True
    """Announce the entities. State is published either way."""
    discovery_prefix: Topic = "homeassistant"
    """Home Assistant's discovery prefix."""
    controls: bool = False
    """Let anyone on the broker set the mode, the reserve and a target SoC."""
    mode_minutes: float = Field(60, ge=1, le=1440)
    """How long a mode other than `off` lasts, unless its command says otherwise."""
    currency: str | None = Field(None, pattern="^[A-Za-z]{3}$")
    """The same as the site's `currency`, which comes first."""
