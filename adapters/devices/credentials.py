"""The secrets that a device takes as a login, from the site file."""

from dataclasses import dataclass, field

from ...config.errors import InputError
from ...config.profile.profile import Profile
from ...config.sections.inverter import LinkSettings


@dataclass(frozen=True, slots=True, repr=False)
class Credentials:
    secret: str | None = None  # the token or the password
    options: dict[str, str] = field(default_factory=dict)


def secret_key(profile: Profile) -> str:
    """The site file's key for what the device takes as a login."""
    return "password" if profile.link.auth in ("basic", "digest", "query") else "token"


def credentials_of(profile: Profile, settings: LinkSettings, section: str) -> Credentials:
    key = secret_key(profile)
    takes_one = profile.link.auth != "none" or profile.transport == "home-assistant"
    for other in ("token", "password"):
        if getattr(settings, other) and not (takes_one and other == key):
            cure = f"give `{key}` instead" if takes_one else "remove it"
            raise InputError(f"{section}.{other}: {profile.name} takes none; {cure}")
    if ":" in profile.link.username and profile.link.auth in ("basic", "digest"):
        raise InputError(f"{section}.username: cannot hold a colon; give `password` apart")
    secret = getattr(settings, key)
    if secret is None and profile.transport == "home-assistant":
        raise InputError(
            f"{section}.token: is missing; make a long-lived access token in your Home Assistant "
            "profile, and give it as in token: {env: HA_TOKEN}"
        )
    options = {
        name: settings.options[name].reveal(f"{section}.options.{name}")
        for name, option in profile.options.items()
        if option.type == "secret"
    }
    return Credentials(secret and secret.reveal(f"{section}.{key}"), options)
