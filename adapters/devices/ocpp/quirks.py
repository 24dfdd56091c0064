"""Finds a charger's quirks by what it says of itself."""

import re
from functools import cache
from pathlib import Path

from ....config.base import Section
from ....config.loader import load_yaml
from ....config.sections.ocpp import Quirks
from .messages import Boot


class _Box(Section):
    name: str
    vendor: str
    firmware: str = ""
    quirks: Quirks


class _Table(Section):
    boxes: tuple[_Box, ...]


@cache
def known_boxes() -> tuple[_Box, ...]:
    return load_yaml(Path(__file__).with_suffix(".yaml"), _Table).boxes


def quirks_of(boot: Boot) -> dict[str, object]:
    found: dict[str, object] = {}
    for box in known_boxes():
        if re.search(box.vendor, boot.charge_point_vendor, re.IGNORECASE) and re.search(
            box.firmware, boot.firmware_version or ""
        ):
            found |= box.quirks.model_dump(exclude_unset=True)
    return found
