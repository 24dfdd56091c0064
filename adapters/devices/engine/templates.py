"""Fills in the `{name}` placeholders of a profile's requests."""

from collections.abc import Callable, Mapping
from typing import Any

from ....config.profile.link import PLACEHOLDER, RequestSpec
from ....config.profile.profile import Profile
from ....controller.model.device import DeviceError
from .driver import Write
from .points import Raw, Values, as_text


def fill(template: Any, known: Mapping[str, Raw], escape: Callable[[str], str] = str) -> Any:
    """A placeholder that stands alone keeps its value's type."""
    if isinstance(template, dict):
        return {fill(key, known): fill(value, known) for key, value in template.items()}
    if isinstance(template, list):
        return [fill(value, known) for value in template]
    if not isinstance(template, str):
        return template
    try:
        if alone := PLACEHOLDER.fullmatch(template):
            return known[alone[1]]
        return PLACEHOLDER.sub(lambda match: escape(as_text(known[match[1]])), template)
    except KeyError as error:
        raise DeviceError(f"{error.args[0]} has no value, so no request was sent") from None


def request_for(
    profile: Profile, frame: list[Write], values: Values
) -> tuple[RequestSpec | None, dict[str, Raw]]:
    """The request that carries these writes, if they name one, and what it may refer to."""
    name = frame[0].request or profile.points[frame[0].point.name].write
    known = {point.name: raw for point, raw in values.items()}
    known |= {write.point.name: write.raw for write in frame}
    return profile.requests[name] if name else None, known
