"""XML from outside, which may define no entities of its own."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ..source import Source

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_DECLARATION = re.compile(r"<\?xml[^>]{0,200}\?>")


def parse_xml(source: Source, text: str, format_name: str, cure: str) -> Element:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    try:
        # The text is decoded already, whatever encoding its declaration names.
        root: Element = fromstring(_DECLARATION.sub("", text, count=1), forbid_dtd=True)
    except (ParseError, DefusedXmlException) as error:
        cause = str(error) if isinstance(error, ParseError) else "it has a DOCTYPE"
        raise source.error(f"not {format_name}'s XML ({cause}); {cure}") from None
    return root


def text_at(element: Element, path: str) -> str:
    """That of a child such as `timePeriod/start`, in any namespace; empty if there is none."""
    return (element.findtext("{*}" + path.replace("/", "/{*}")) or "").strip()
