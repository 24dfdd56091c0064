"""Loads a device's profile, and fits it to the site file: variants, options and entities."""

from functools import cache
from pathlib import Path

from ...config.base import plain_key
from ...config.errors import InputError
from ...config.loader import load_yaml
from ...config.profile.link import LinkSpec
from ...config.profile.problems import problems
from ...config.profile.profile import Profile
from ...config.sections.inverter import PROFILE_FOLDER, LinkSettings
from .home_assistant.entity_names import with_entities
from .options import with_options

# The site file's keys that belong to some transports only.
_OWN_KEYS = {
    "modbus": "unit_id transport serial_port baud_rate parity stop_bits "
    "request_gap_s write_pause_s",
    "http": "token username password tls verify_tls request_gap_s write_pause_s",
    "home-assistant": "token tls verify_tls entities",
}


def read_profile(path: Path) -> Profile:
    """One that ships with us is read only once. An owner's own may change before a reload."""
    return _shipped(path) if path.is_relative_to(PROFILE_FOLDER) else load_yaml(path, Profile)


@cache
def _shipped(path: Path) -> Profile:
    return load_yaml(path, Profile)


def with_variants(settings: LinkSettings, section: str) -> Profile:
    """The profile with its variants, and with the site file's settings of the link."""
    if settings.on_mqtt:
        raise InputError(f"{section}.profile: {settings.profile} has no profile file")
    profile = read_profile(settings.profile_path)
    for name in map(plain_key, settings.variant):
        if name not in profile.variants:
            choices = ", ".join(profile.variants).replace("_", "-")
            cure = f"the choices are {choices}" if choices else "it has none, so remove the key"
            raise InputError(f"{section}.variant: {name} is no variant of {profile.name}; {cure}")
        profile = profile.with_variant(name)
    for key, problem in problems(profile):
        raise InputError(f"{section}.variant: these do not go together: {key}: {problem}")
    given = settings.model_fields_set & {*LinkSpec.model_fields}
    link = profile.link.model_copy(update={key: getattr(settings, key) for key in given})
    return profile.model_copy(update={"link": link})


def load_profile(settings: LinkSettings, section: str, *, is_steered: bool = True) -> Profile:
    """Raises `InputError`."""
    profile = with_variants(settings, section)
    for key in sorted(settings.model_fields_set - {*_OWN_KEYS[profile.transport].split()}):
        if any(key in keys.split() for keys in _OWN_KEYS.values()):
            raise InputError(f"{section}.{key}: does not apply to {profile.name}; remove it")
    profile = with_options(profile, settings, f"{section}.options")
    if not is_steered:
        profile = profile.model_copy(update={"control": None})
    if profile.transport == "home-assistant":
        return with_entities(profile, settings, f"{section}.entities")
    return profile


def notes_on(profile: Profile, settings: LinkSettings) -> list[str]:
    notes = [*profile.prerequisites, *profile.notes]
    if not settings.variant:
        notes += [
            f"`variant: {name.replace('_', '-')}`: {variant.description}"
            for name, variant in profile.variants.items()
        ]
    if not profile.tested_on_hardware:
        notes.append("This profile has not been tried on real hardware; watch a dry run first.")
    return notes


def modbus_address(settings: LinkSettings, spec: LinkSpec) -> tuple[str, int]:
    """The host and port, or the serial port; and the unit."""
    return settings.serial_port or f"{settings.host}:{spec.port or 502}", spec.unit_id
