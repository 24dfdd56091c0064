"""The driver for a charger, a relay or a lone signal that a profile describes."""

from dataclasses import replace

from ....config.profile.control import Step
from ....config.profile.profile import Profile
from ....controller.model.consumers import IDLE_KW, RELEASED_S, Car
from ....controller.model.device import Capabilities, Command, Control, Plug, Reading
from .capabilities import read_only, wears_flash
from .driver import Saved, Write
from .measurements import Measurements
from .points import Values, kilowatts
from .steps import Steps


def consumer_capabilities(profile: Profile) -> Capabilities:
    control = profile.control
    if control is None:
        return read_only(profile.name, profile.read_only_because or "it is only watched.")
    changes = [step for step in control.steps if step.writes("current")] or control.steps
    return Capabilities(
        description=profile.name,
        control=Control(control.takes),
        has_watchdog=control.watchdog in ("fixed", "written"),
        watchdog_s=control.watchdog_s,
        hold_expires=control.hold_expires,
        flash_backed=any(wears_flash(profile, step) for step in changes),
        switches_phases=bool(control.one_phase),
        most_flash_writes=len({id(step) for step in control.steps if wears_flash(profile, step)}),
    )


class ConsumerDriver:
    """`car` is None for all but a charger."""

    measures_battery = True  # there is none to infer

    def __init__(
        self,
        profile: Profile,
        measured: Measurements,
        car: Car | None,
        identity: str,
        notes: list[str],
    ) -> None:
        self.identity = identity
        capabilities = consumer_capabilities(profile)
        self.capabilities = replace(capabilities, notes=(*capabilities.notes, *notes))
        self._profile, self._measured, self._car = profile, measured, car
        self._steps = Steps(profile, measured)
        steps = profile.control.steps if profile.control else []
        self.controls = measured.named(*profile.inputs_of(steps))
        self.polled = (
            *measured.needed_for("power_w", "energy_wh", "current_a", "soc_percent"),
            *measured.named(*(name for _, condition in profile.state for name in condition)),
            *self.controls,
        )

    async def reading(self, values: Values) -> Reading:
        measured, is_paused = self._measured, self._is("paused", values)
        power_kw = kilowatts(measured.total("power_w", values))
        return Reading(
            power_kw=power_kw and max(power_kw, 0.0),
            counter_kwh=kilowatts(measured.total("energy_wh", values)),
            soc_percent=measured.total("soc_percent", values),
            offered_a=0.0 if is_paused else measured.total("current_a", values),
            plug=self._plug(values, power_kw) if self._car else None,
            is_on=self._is("on", values),
            source=self.identity,
        )

    def command(
        self, command: Command, valid_s: float, values: Values, saved: Saved, whole: bool
    ) -> list[Write]:
        control, car = self._profile.control, self._car
        assert control is not None  # the engine commands no read-only device
        if car is None:
            steps = control.run if command.is_on else control.release
            return self._steps.writes(steps, {"timeout_s": valid_s}, values, saved)
        phases: tuple[Step, ...] = ()
        if car.switches_phases and command.phases and command.current_a:
            phases = control.one_phase if command.phases == 1 else control.all_phases
        steps = control.charge if command.current_a else control.hold
        # Fewer phases come before more current, and less current before more phases.
        steps = phases + steps if command.phases == 1 else steps + phases
        amounts = {"current": command.current_a, "fallback_current": car.fallback_a}
        return self._steps.writes(steps, amounts | {"timeout_s": valid_s}, values, saved)

    def release(self, values: Values, saved: Saved) -> list[Write]:
        if self._profile.control is None:
            return []
        fallback = Command.taking(0.0, self._car.fallback_a if self._car else 0.0)
        return self.command(fallback, RELEASED_S, values, saved, True)

    def _is(self, state: str, values: Values) -> bool | None:
        """None if the profile or the device does not say."""
        condition = getattr(self._profile.state, state)
        if not condition or any(point not in values for point in self._measured.named(*condition)):
            return None
        return self._measured.holds(condition, values)

    def _plug(self, values: Values, power_kw: float | None) -> Plug | None:
        if self._is("faulted", values):
            return Plug.FAULTED
        is_charging = self._is("charging", values)
        if is_charging is None:
            is_charging = (power_kw or 0) > IDLE_KW
        if is_charging:
            return Plug.CHARGING
        is_plugged = self._is("plugged", values) if self._profile.state.plugged else False
        if not is_plugged:
            return None if is_plugged is None else Plug.EMPTY
        is_declining = self._is("declining", values) and not self._is("paused", values)
        return Plug.DECLINING if is_declining else Plug.CONNECTED
