"""What a profile says that its device can do, before any connection."""

from ....config.profile.control import POWERS, TRACKING, ControlSpec, Step
from ....config.profile.points import term_parts
from ....config.profile.profile import Profile
from ....config.sections.inverter import InverterSettings
from ....controller.model.device import Capabilities, Control
from .points import kilowatts


def capabilities_from(profile: Profile, settings: InverterSettings) -> Capabilities:
    if profile.sunspec:
        return _usual_for_sunspec(profile, settings)
    control = profile.control
    if control is None:
        reason = profile.read_only_because or "its profile has no `control` section."
        return read_only(profile.name, reason)
    timed = control.watchdog in ("fixed", "written") or bool(settings.device_watchdog_s)
    lists = control.commands
    powers = [step for step in control.steps if step.writes(*POWERS)]
    changes = control.steps if control.takes == "modes" else powers
    said = settings.flash_backed
    most_flash_writes = _most_flash_writes(profile, control, said)
    return Capabilities(
        description=profile.name,
        control=Control(control.takes),
        has_watchdog=timed and control.expiry == "release",
        watchdog_s=settings.device_watchdog_s or control.watchdog_s,
        is_timeout_written=control.watchdog == "written",
        step_kw=control.step_w / 1000,
        rests_on_release=control.rests_on_release,
        hold_expires=control.hold_expires,
        fed_by_reads=control.fed_by_reads,
        flash_backed=any(wears_flash(profile, step) for step in changes) if said is None else said,
        flash_on_take_over=most_flash_writes > 0,
        blocks_discharge="block_discharge" in lists or "limit_discharge" in lists,
        blocks_charge="block_charge" in lists,
        can_hold="hold" in lists or "window" in lists,
        can_force_charge="charge" in lists or "window" in lists,
        can_force_discharge="discharge" in lists or "window" in lists,
        follows_meter=control.follows_meter,
        needs_every_tick=control.ac_side
        or any(step.writes(*TRACKING) or _is_live(profile, step) for step in powers),
        rated_charge_kw=kilowatts(control.max_power_w),
        rated_discharge_kw=kilowatts(control.max_power_w),
        most_flash_writes=most_flash_writes,
        notes=_watchdog_notes(control),
    )


def read_only(description: str, reason: str) -> Capabilities:
    return Capabilities(
        description=description,
        control=Control.NONE,
        has_watchdog=False,
        most_flash_writes=0,
        notes=(f"Read-only: {reason}",),
    )


def wears_flash(profile: Profile, step: Step) -> bool:
    """A request that carries values wears flash if one of them does."""
    if step.request and not step.targets:
        return profile.requests[step.request].flash
    return any(profile.points[name].flash for name in step.targets)


def shares_its_power(control: ControlSpec) -> bool:
    """With one point for both powers, a new power would briefly flow the old way."""
    charge, discharge = (
        {step.point for step in steps if step.value == "power" and not step.request}
        for steps in (control.charge, control.discharge)
    )
    return bool(charge & discharge)


def _usual_for_sunspec(profile: Profile, settings: InverterSettings) -> Capabilities:
    """Its devices differ, and only the device itself can say which models it has."""
    takes_setpoint = settings.control_model == 704
    return Capabilities(
        description=profile.name,
        control=Control.SETPOINT if takes_setpoint else Control.WINDOW,
        has_watchdog=True,
        flash_backed=settings.flash_backed is not False,
        can_curtail=True,
        needs_every_tick=takes_setpoint and settings.setpoint_includes_pv,
    )


def _most_flash_writes(profile: Profile, control: ControlSpec, said: bool | None) -> int:
    def cost(steps: tuple[Step, ...]) -> int:
        wearing = [step for step in steps if (wears_flash(profile, step) if said is None else said)]
        return len(wearing) + sum(step.via_zero_s is not None for step in wearing)

    stop = cost(control.hold or control.release) if shares_its_power(control) else 0
    commands = [
        cost(steps) + stop * (name in ("charge", "discharge"))
        for name, steps in control.commands.items()
    ]
    put_back = {step.point for step in control.release if step.value == "saved" and step.is_sure}
    left = [
        point.flash if said is None else said
        for name, point in profile.points.items()
        if point.save and name not in put_back
    ]
    return max(*commands, cost(control.release) + sum(left))


def _is_live(profile: Profile, step: Step) -> bool:
    """Divided by a measurement such as voltage, rather than by a rating."""
    ratings = [term_parts(x)[1] for x in profile.read.max_charge_w + profile.read.max_discharge_w]
    divisor = profile.points.get(step.per or "")
    return divisor is not None and step.per not in ratings and not divisor.every_s


def _watchdog_notes(control: ControlSpec) -> tuple[str, ...]:
    notes = {
        "Its watchdog ends a forced power, but the battery then rests until it is released, so "
        "that counts as no watchdog.": control.expiry == "idle",
        "Any request feeds its watchdog, so let no other program poll it.": control.fed_by_reads,
    }
    return tuple(note for note, applies in notes.items() if applies)
