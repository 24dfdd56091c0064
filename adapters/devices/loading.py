"""Loads a device's profile, and fits it to the site file: variants, options and entities."""

from dataclasses import dataclass, field

from ...config.addresses import bare_host
from ...config.base import plain_key
from ...config.errors import InputError
from ...config.loader import load_yaml
from ...config.profile.link import LinkSpec, OptionSpec
from ...config.profile.points import PointSpec, term_parts
from ...config.profile.problems import problems
from ...config.profile.profile import Profile
from ...config.sections.inverter import LinkSettings
from .engine.points import Point, Raw
from .engine.templates import fill

# The site file's keys that belong to some transports only.
_OWN_KEYS = {
    "modbus": "unit_id transport serial_port baud_rate parity stop_bits "
    "request_gap_s write_pause_s",
    "http": "token username password tls verify_tls request_gap_s write_pause_s",
    "home-assistant": "token tls verify_tls entities",
}


@dataclass(frozen=True, slots=True, repr=False)
class Credentials:
    secret: str | None = None  # the token or the password
    options: dict[str, str] = field(default_factory=dict)


def with_variants(settings: LinkSettings, section: str) -> Profile:
    """The profile with its variants, and with the site file's settings of the link."""
    if settings.on_mqtt:
        raise InputError(f"{section}.profile: {settings.profile} has no profile file")
    profile = load_yaml(settings.profile_path, Profile)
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
    """Its options' defaults become the owner's values. Raises `InputError`."""
    profile = with_variants(settings, section)
    for key in sorted(settings.model_fields_set - {*_OWN_KEYS[profile.transport].split()}):
        if any(key in keys.split() for keys in _OWN_KEYS.values()):
            raise InputError(f"{section}.{key}: does not apply to {profile.name}; remove it")
    _refuse_unknown(f"{section}.options", [*settings.options], [*profile.options])
    options = {
        name: _given(f"{section}.options.{name}", name, option, settings)
        for name, option in profile.options.items()
    }
    profile = profile.model_copy(
        update={"options": options} | ({} if is_steered else {"control": None})
    )
    for request in profile.requests.values():
        if request.host:
            try:
                bare_host(str(fill(request.host, option_values(profile))))
            except ValueError as error:
                raise InputError(f"{section}.options: {request.host} {error}") from None
    if profile.transport == "home-assistant":
        return _with_entities(profile, settings, f"{section}.entities")
    return profile


def option_values(profile: Profile) -> dict[str, Raw]:
    """All but the secrets."""
    return {
        name: Point(name, kind=option.type).parse(option.default)
        for name, option in profile.options.items()
        if option.type != "secret"
    }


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


def _refuse_unknown(place: str, given: list[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            cure = f"the choices are {', '.join(known)}" if known else "it has none, so remove it"
            raise InputError(f"{place}.{name}: is not in its profile; {cure}")


def _given(place: str, name: str, option: OptionSpec, settings: LinkSettings) -> OptionSpec:
    if name not in settings.options and (option.default is None or option.type == "secret"):
        raise InputError(f"{place}: is missing; add it. {option.description}")
    if option.type == "secret":
        return option
    value = settings.options[name].reveal(place) if name in settings.options else option.default
    number = Point(name).parse(value)
    if option.type == "number" and number is None:
        raise InputError(f"{place}: must be a plain number, with no unit. {option.description}")
    # A rating in kW would make each command a thousand times too strong.
    if option.type == "number" and name.endswith("_w") and not (number or 0) >= 100:
        raise InputError(f"{place}: is in watts; write 5 kW as 5000")
    return option.model_copy(update={"default": value})


def _with_entities(profile: Profile, settings: LinkSettings, place: str) -> Profile:
    """A measurement may have several entities, which add up, or none."""
    carried = {name for request in profile.requests.values() for name in request.inputs}
    bare = {name for name in carried & {*profile.points} if profile.points[name].write_only}
    _refuse_unknown(place, [*settings.entities], [x for x in profile.points if x not in bare])
    options = option_values(profile)
    points: dict[str, PointSpec] = {name: profile.points[name] for name in bare}
    parts: dict[str, list[str]] = {}
    for name, spec in profile.points.items():
        # Ids are in lower case, and a prefix may be empty.
        usual = [str(fill(spec.entity, options)).lower().replace("._", ".")] if spec.entity else []
        entities = settings.entities.get(name, usual)
        several = len(entities) > 1
        parts[name] = [f"{name}_#{n}" if several else name for n in range(1, len(entities) + 1)]
        for part, entity in zip(parts[name], entities, strict=True):
            # One of several may rightly stand still, as an unused phase does.
            age = {"max_age_s": None} if several else {}
            points[part] = spec.model_copy(update={"entity": entity, **age})
    read = {
        key: tuple(
            "-" * (sign < 0) + part
            for sign, name in map(term_parts, terms)
            for part in parts.get(name, [name])
        )
        for key, terms in profile.read
    }
    if len(read["soc_percent"]) > len(profile.read.soc_percent):
        raise InputError(f"{place}: the SoC must be one entity; make a mean in Home Assistant")
    unknown: dict[str, object] = {
        key: {} for key, names in profile.state if not {*names} <= {*points}
    }
    fitted = profile.model_copy(
        update={
            "points": points,
            "read": profile.read.model_copy(update=read),
            "state": profile.state.model_copy(update=unknown),
        }
    )
    for key, problem in problems(fitted):
        lacking = [
            name for name in profile.points if name not in points and name in problem.split()
        ]
        if not lacking:
            raise InputError(f"{place}: {key}: {problem}")
        raise InputError(f"{place}.{lacking[0]}: needs exactly one entity; name it")
    return fitted
