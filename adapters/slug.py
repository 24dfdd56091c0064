"""A site's name, for places that take only a few characters."""

import hashlib
import re


def slug(name: str) -> str:
    """Lower-case letters, digits, hyphens and underscores; different for different names."""
    plain = re.sub(r"[^a-z0-9_-]", "_", name.lower())
    return plain if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
