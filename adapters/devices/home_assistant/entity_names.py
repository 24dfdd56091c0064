"""Gives each point of a profile the entities that the site file names, or its usual one."""

from ....config.errors import InputError
from ....config.profile.points import PointSpec, term_parts
from ....config.profile.problems import problems
from ....config.profile.profile import Profile
from ....config.sections.inverter import LinkSettings
from ..engine.templates import fill
from ..options import option_values, refuse_unknown


def with_entities(profile: Profile, settings: LinkSettings, place: str) -> Profile:
    """A measurement may have several entities, which add up, or none."""
    carried = {name for request in profile.requests.values() for name in request.inputs}
    bare = {name for name in carried & {*profile.points} if profile.points[name].write_only}
    refuse_unknown(place, [*settings.entities], [x for x in profile.points if x not in bare])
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
