"""Finds the references and writes in a profile that cannot work."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from ..base import Section
from .control import CURRENTS, POWERS, QUANTITIES, TRACKING, WINDOW_ENDS, Step
from .link import placeholders
from .points import PointSpec, term_parts, whole_number_range

if TYPE_CHECKING:
    from .profile import Profile

Problems = Iterator[tuple[str, str]]

# Keys of `link`, `requests`, `points` and steps that belong to some transports only.
_OWN_KEYS = {
    "modbus": "unit_id baud_rate parity connect_delay_s max_registers max_gap word_order mask fill "
    "high_first_if read_function write_function address read_at read_length scale_factor_at "
    "request_gap_s",
    "http": "auth auth_header username tls verify_tls request_gap_s method url form host headers "
    "expect data states write read path rtu_frame request",
    "home-assistant": "tls verify_tls action data states write entity attribute unit max_age_s "
    "request",
}
_MAX_FRAME_REGISTERS = 123


def problems(profile: Profile) -> Problems:
    """The key and the cure of each."""
    yield from _foreign_keys(profile, "link", profile.link)
    yield from _request_problems(profile)
    for name, point in profile.points.items():
        yield from _foreign_keys(profile, f"points.{name}", point)
        yield from ((f"points.{name}.{key}", x) for key, x in _point_problems(profile, point))
        if name in profile.options:
            yield f"points.{name}", "is also an option; rename one"
    for key, name in _points_read(profile):
        if name in profile.options and profile.options[name].type != "secret":
            continue
        if name not in profile.points:
            yield key, f"{name} is not under points; add it there"
        elif profile.points[name].write_only:
            yield key, f"{name} is write_only, so it cannot be read"
        elif key == "checks" and not profile.points[name].optional:
            yield key, f"{name} needs `optional: true`, since the wrong firmware may lack it"
    yield from _read_problems(profile)
    for sequence, steps in profile.control.sequences.items() if profile.control else ():
        for index, step in enumerate(steps):
            key = f"control.{sequence}.{index}"
            yield from _foreign_keys(profile, key, step)
            yield from ((key, problem) for problem in _step_problems(profile, sequence, step))
        if profile.control and (problem := _power_problem(profile.control.takes, sequence, steps)):
            yield f"control.{sequence}", problem


def _foreign_keys(profile: Profile, place: str, part: Section) -> Problems:
    for key in sorted(part.model_fields_set):
        owners = [transport for transport, keys in _OWN_KEYS.items() if key in keys.split()]
        if owners and profile.transport not in owners:
            yield f"{place}.{key}", f"is only for `transport: {owners[0]}`; remove it"


def _request_problems(profile: Profile) -> Problems:
    plain = {name for name, option in profile.options.items() if option.type != "secret"}
    for name, request in profile.requests.items():
        place, needed = f"requests.{name}", "url" if profile.transport == "http" else "action"
        if profile.transport == "modbus":
            yield place, "Modbus has no requests; remove it, or set `transport`"
        yield from _foreign_keys(profile, place, request)
        if getattr(request, needed) is None:
            yield f"{place}.{needed}", "is missing; add it"
        unknown = {*request.inputs} - plain - {*profile.points}
        unknown |= {*placeholders(request.host)} - plain
        unknown |= {*placeholders(request.headers)} - {*profile.options}
        for other in sorted(unknown):
            yield place, f"{{{other}}} is no point or option; a secret can go only in headers"


def _point_problems(profile: Profile, point: PointSpec) -> Problems:
    if profile.transport == "modbus":
        if point.address is None:
            yield "address", "is missing; add it"
        return
    if point.is_register:
        yield "type", "must be number, text or switch"
    for key, request in (("read", point.read), ("write", point.write)):
        if request and request not in profile.requests:
            yield key, f"{request} is not under requests; add it there"
    if profile.transport == "http" and not point.write_only and None in (point.read, point.path):
        yield "read", "and path say where the value is; add both, or `write_only: true`"
    if (read := profile.requests.get(point.read or "")) and {*read.inputs} & {*profile.points}:
        yield "read", f"{point.read} depends on a point, so it cannot be polled"
    for name in placeholders([point.path, point.entity]):
        if name not in profile.options or profile.options[name].type == "secret":
            yield "path" if point.path else "entity", f"{{{name}}} is not a plain option; add it"
    if point.save and profile.transport == "http" and not point.write:
        yield "save", "needs `write`, the request that puts it back"


def _points_read(profile: Profile) -> Problems:
    for key, terms in profile.read:
        yield from ((f"read.{key}", term_parts(term)[1]) for term in terms)
    for key, condition in profile.state:
        yield from ((f"state.{key}", name) for name in condition)
    for name, point in profile.points.items():
        yield from ((f"points.{name}", other) for other in (*point.others, point.if_lost) if other)
    if profile.link.high_first_if:
        yield "link.high_first_if", profile.link.high_first_if
    for check in profile.checks:
        yield from (("checks", name) for name in (*check.only_if, *check.unless))
    for sequence, steps in profile.control.sequences.items() if profile.control else ():
        names = [x for s in steps for x in (s.per, *s.only_if, *s.unless, *s.if_saved) if x]
        yield from ((f"control.{sequence}", name) for name in names)


def _read_problems(profile: Profile) -> Problems:
    read = profile.read
    if read.each_soc_percent and read.soc_percent:
        yield "read.each_soc_percent", "cannot go with soc_percent; keep one"
    if read.each_soc_percent and len(read.capacity_wh) not in (0, len(read.each_soc_percent)):
        yield "read.capacity_wh", "must have one point for each battery, or none"
    if len(read.phase_w) not in (0, 3):
        yield "read.phase_w", "must have one point for each of three phases"
    if profile.control and profile.control.ac_side and not (read.own_pv_w or read.pv_w):
        yield "control.ac_side", "needs read.own_pv_w or read.pv_w; with no PV, remove it"
    for key, terms in read if profile.transport == "home-assistant" else ():
        unit = {"w": "W", "wh": "Wh", "percent": "%", "a": "A"}.get(key.rpartition("_")[2])
        for _, name in map(term_parts, terms):
            point = profile.points.get(name)
            if unit and point and point.unit != unit and not point.attribute:
                yield f"read.{key}", f"{name} needs `unit: {unit}`, so that other units convert"


def _power_problem(takes: str, sequence: str, steps: tuple[Step, ...]) -> str | None:
    written = {value for step in steps for value in step.targets.values()}
    if takes == "current":
        return "must write current" if sequence == "charge" and "current" not in written else None
    if sequence == "window":
        return None if written >= {*WINDOW_ENDS} else "must write min_power and max_power"
    if written & {*WINDOW_ENDS}:
        return "min_power and max_power are only for `window`"
    powers = [power for power in POWERS if power not in WINDOW_ENDS]
    needs_one = takes != "modes" and sequence in ("charge", "discharge", "limit_discharge")
    lacks_it = needs_one and not written & {*powers}
    return f"must write one of {', '.join(powers)}" if lacks_it else None


def _step_problems(profile: Profile, sequence: str, step: Step) -> Iterator[str]:
    if unknown := [name for name in step.targets if name not in profile.points]:
        yield f"{unknown[0]} is not under points; add it there"
        return
    for name, value in step.targets.items():
        constants = [] if step.otherwise is None else [step.otherwise]
        if value not in QUANTITIES:
            constants.append(value)
        elif problem := _quantity_problem(profile, sequence, name, value):
            yield problem
        yield from filter(None, (_constant_problem(profile, name, x) for x in constants))
    if profile.transport == "modbus":
        yield from _register_problems(profile, step)
    else:
        yield from _sending_problems(profile, step)


def _quantity_problem(profile: Profile, sequence: str, name: str, value: str) -> str | None:
    point, read = profile.points[name], profile.read
    if value == "saved":
        return None if point.save else f"{name} is never saved; give it `save: true`"
    if point.type in ("text", "switch"):
        return f"{name} is no number, so it cannot take {value}"
    if value == "grid_power" and not (read.grid_w and read.battery_w):
        return "grid_power needs read.grid_w and read.battery_w"
    if value == "inverter_power" and not (read.own_pv_w or read.pv_w):
        return "inverter_power needs read.pv_w; with no PV, use discharge_power"
    if profile.transport == "home-assistant" and not (point.unit or point.write_only):
        return f"{name} needs a `unit`, so that other units convert"
    negative = {"charge": "discharge_power", "discharge": "charge_power"}.get(sequence)
    is_unsigned = point.type[0] == "u" and point.scale > 0 and not point.offset
    if value in (negative, *TRACKING, *WINDOW_ENDS) and is_unsigned:
        return f"{value} can be negative here, which {point.type} cannot hold"
    return "a point with a mask takes only numbers" if point.mask else None


def _constant_problem(profile: Profile, name: str, value: Any) -> str | None:
    point = profile.points[name]
    if point.type == "text":
        return None
    if point.type == "switch":
        return None if isinstance(value, bool) else f"{name} is a switch; write true or false"
    if isinstance(value, str | bool):
        return f"{name} must be a number or one of {', '.join(QUANTITIES)}"
    if point.is_register and point.type != "f32":
        low, high = whole_number_range(point.type)
        if value % 1 or not low <= value <= high:
            return f"{value} does not fit {point.type}; constants are written unscaled"
    if point.mask and int(value) & ~point.mask:
        return f"{value} has bits outside the mask of {name}"
    return None


def _register_problems(profile: Profile, step: Step) -> Iterator[str]:
    points = {name: profile.points[name] for name in step.targets}
    for name, point in points.items():
        if point.optional and point.mask:
            yield f"{name} cannot be optional, since a write must read the bits outside its mask"
        is_input = (point.read_function or profile.link.read_function) == 4
        if is_input and not point.write_only and point.read_at is None:
            yield f"{name} is an input register; give it `read_function: 3` to write it"
    spans = sorted(
        (p.address or 0, int(p.type[1:]) // 16) for p in points.values() if p.is_register
    )
    gaps = [second - first - size for (first, size), (second, _) in pairwise(spans)]
    if min(gaps, default=0) < 0 or len({point.unit_id for point in points.values()}) > 1:
        yield "its points overlap, or are on several units, so they cannot share a frame"
    elif any(gaps) and step.fill is None:
        yield "its points are not neighbours; give `fill`, the word for the registers between"
    elif spans and sum(spans[-1]) - spans[0][0] > _MAX_FRAME_REGISTERS:
        yield f"a frame holds at most {_MAX_FRAME_REGISTERS} registers"


def _sending_problems(profile: Profile, step: Step) -> Iterator[str]:
    points = profile.points
    requests = {step.request} if step.request else {points[name].write for name in step.targets}
    name = next(iter(requests))
    if name is None and profile.transport == "home-assistant" and len(step.targets) == 1:
        return
    if len(requests) > 1 or name not in profile.requests:
        yield "needs one of `requests`; name it as its `request`, or as `write` on its points"
        return
    inputs = profile.requests[name].inputs
    for other in inputs:
        if other in points and points[other].write_only and other not in step.targets:
            yield f"{name} needs a value for {other}"
    for other, value in step.targets.items():
        if other not in inputs and value in (*POWERS, *CURRENTS, "timeout_s"):
            yield f"{name} has no {{{other}}}, so {value} would not be sent"
