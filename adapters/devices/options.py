"""A profile's options: the values that only the device's owner knows."""

from ...config.addresses import bare_host
from ...config.errors import InputError
from ...config.profile.link import OptionSpec
from ...config.profile.profile import Profile
from ...config.sections.inverter import LinkSettings
from .engine.points import Point, Raw
from .engine.templates import fill


def with_options(profile: Profile, settings: LinkSettings, place: str) -> Profile:
    """The owner's values become the options' defaults."""
    refuse_unknown(place, [*settings.options], [*profile.options])
    options = {
        name: _given(f"{place}.{name}", name, option, settings)
        for name, option in profile.options.items()
    }
    profile = profile.model_copy(update={"options": options})
    for request in profile.requests.values():
        if request.host:
            try:
                bare_host(str(fill(request.host, option_values(profile))))
            except ValueError as error:
                raise InputError(f"{place}: {request.host} {error}") from None
    return profile


def option_values(profile: Profile) -> dict[str, Raw]:
    """All but the secrets."""
    return {
        name: Point(name, kind=option.type).parse(option.default)
        for name, option in profile.options.items()
        if option.type != "secret"
    }


def refuse_unknown(place: str, given: list[str], known: list[str]) -> None:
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
