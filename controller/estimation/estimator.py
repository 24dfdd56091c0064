"""The first stage: every reading, once, into the site's state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, nan

from ..model.decision import DeviceState, Measurement
from ..model.device import Command, Contact, Control, Reading, total
from ..model.inputs import DIMMING, METER, PV, Inputs
from ..model.site import Site
from ..model.status import Fault, FaultKind, Mode
from .net_load import Flows, NetLoad
from .signs import SignCheck
from .tracking import TrackingMonitor
from .validation import BatteryValidator, UntrustedError, check_age, limit_kw

_GRID_DOWN = Fault(FaultKind.GRID_OUTAGE, "the grid is down; control resumes when it returns")


@dataclass(slots=True)
class Estimate:
    now: Measurement | None = None
    flows: Flows | None = None  # known even without a battery, where the meter is a separate one
    is_dimmed: bool = False
    faults: list[Fault] = field(default_factory=list)
    unfit: dict[str, Fault] = field(default_factory=dict)  # devices to hand back, and why
    doubted: set[str] = field(default_factory=set)  # devices that may have missed a write
    probes_kw: dict[str, float] = field(default_factory=dict)  # powers that a test of signs needs

    def rule_out(self, fault: Fault, *ids: str) -> None:
        self.faults.append(fault)
        self.unfit = dict.fromkeys(ids, fault) | self.unfit


class Estimator:
    def __init__(self, site: Site, stale_after_s: float) -> None:
        self.is_calm = True  # no car or load is moving the meter, so it can show the signs
        self._site = site
        self._stale_after_s = stale_after_s
        self._validators = {d.id: BatteryValidator(d, stale_after_s) for d in site.devices}
        self._signs = {d.id: SignCheck(d) for d in site.devices}
        self._tracking = {d.id: TrackingMonitor(d) for d in site.devices}
        self._net_load = NetLoad(site, stale_after_s)
        self._has_draw = any(d.losses.running_loss_kw or d.losses.standby_kw for d in site.devices)
        self._is_dimmed = False

    def estimate(
        self, inputs: Inputs, active: Mapping[str, Command | None], watched: set[str]
    ) -> Estimate:
        """`watched` are the devices that should be doing what is `active` on them."""
        found, ids = Estimate(), list(self._validators)
        states, is_whole = self._devices(inputs, found)
        if DIMMING in inputs.contacts:
            self._read_dimming(inputs.contacts[DIMMING], found)
        if not states and not (
            METER in inputs.contacts and (inputs.site.cars or inputs.site.loads)
        ):
            self._net_load.has_missed_a_tick = True
            return found
        readings = [reading for id_ in states if (reading := inputs.contacts[id_].reading)]
        batteries = _as_one(self._site, states)
        try:
            meter = self._meter(inputs.contacts, readings)
            if not meter.grid_up:
                found.rule_out(_GRID_DOWN, *ids)
            commanded = total(active[id_] for id_ in states)
            if commanded and any(_follows_alone(inputs.contacts[i], active[i]) for i in states):
                commanded = commanded._replace(min_kw=-inf, max_kw=inf)
            found.flows = flows = self._net_load.estimate(
                meter, batteries, is_whole, commanded, inputs.monotonic_s
            )
        except UntrustedError as error:
            self._net_load.has_missed_a_tick = True
            problem = inputs.contacts.get(METER, Contact()).problem
            found.rule_out(
                Fault(FaultKind.READING, f"meter: {problem}" if problem else str(error)), *ids
            )
            return found
        if not states:
            return found
        if self._site.batteries and flows.phase_load_kw and self._site.grid.max_phase_kw < inf:
            found.flows = flows = _on_own_phases(self._site, states, flows)

        if not meter.is_exact:
            spare_kw = (
                self._site.self_consumption_kw(flows.load_kw, flows.pv_kw) - batteries.power_kw
            )
            for id_, state in states.items():
                self._check_signs(id_, state, meter, active[id_], inputs, found)
                # Handing back may take a while, and must not itself end the fault behind it.
                is_tracked = id_ in watched or self._tracking[id_].acts_by_itself
                if is_tracked and id_ not in found.unfit:
                    self._track(id_, state, spare_kw, active[id_], inputs, found)
                if (learnt_percent := self._tracking[id_].floor_percent) > state.floor_percent:
                    states[id_] = state._replace(floor_percent=learnt_percent, is_floor_learnt=True)
                    batteries = _as_one(self._site, states)
        intake_kw = inf
        if found.is_dimmed:
            intake_kw = self._site.grid.dimmed_kw + max(flows.pv_kw - flows.load_kw, 0.0)
        found.now = Measurement(
            time_s=inputs.time_s,
            step_s=inputs.step_s,
            soc_percent=batteries.soc_percent,
            max_charge_kw=min(batteries.max_charge_kw, intake_kw),
            max_discharge_kw=batteries.max_discharge_kw,
            floor_percent=batteries.floor_percent,
            is_exact=meter.is_exact,
            devices=states,
            is_dimmed=found.is_dimmed,
            intake_kw=intake_kw,
            **flows._asdict(),
        )
        if self._has_draw:
            found.now = self._with_draw(found.now)
        return found

    def _read_dimming(self, contact: Contact, found: Estimate) -> None:
        """A signal that cannot be read stays as it was."""
        if contact.reading is not None and contact.reading.is_on is not None:
            self._is_dimmed = contact.reading.is_on
        else:
            problem = contact.problem or "its signal has no value; check grid.dimming.signal"
            found.faults.append(Fault(FaultKind.DEVICE_LOST, f"dimming: {problem}"))
        found.is_dimmed = self._is_dimmed

    def _devices(self, inputs: Inputs, found: Estimate) -> tuple[dict[str, DeviceState], bool]:
        """Those that can be trusted, and whether all of their powers are new."""
        states, is_whole = {}, True
        for id_, validator in self._validators.items():
            contact = inputs.contacts[id_]
            if (reading := contact.reading) is None:
                problem = contact.problem or "the inverter cannot be reached"
                found.rule_out(self._named(id_, Fault(FaultKind.INVERTER_LOST, problem)), id_)
                continue
            try:
                soc_percent, power_kw, is_new = validator.take(reading, inputs.monotonic_s)
            except UntrustedError as error:
                found.rule_out(self._named(id_, Fault(FaultKind.READING, str(error))), id_)
                continue
            is_whole &= is_new
            reserve_percent = reading.reserve_soc_percent or 0.0
            states[id_] = DeviceState(
                soc_percent,
                power_kw,
                limit_kw(reading.max_charge_kw),
                limit_kw(reading.max_discharge_kw),
                reserve_percent if 0 <= reserve_percent <= 100 else 0.0,
                reading.pv_kw,
            )
        return states, is_whole

    def _with_draw(self, now: Measurement) -> Measurement:
        pairs = [(d, now.devices[d.id].power_kw) for d in self._site.devices if d.id in now.devices]
        if not now.is_exact:
            return now._replace(
                drawn_kw=sum(d.losses.drawn_kw(kw, d.resting_kw) for d, kw in pairs)
            )
        # No later tick corrects a row's command, so it must allow for running from the start.
        running_kw = sum(d.losses.running_loss_kw for d, _ in pairs)
        house_kw = now.load_kw - sum(d.losses.drawn_kw(kw) for d, kw in pairs)
        return now._replace(load_kw=house_kw + running_kw, drawn_kw=running_kw)

    def _meter(self, contacts: Mapping[str, Contact], inverters: list[Reading]) -> Reading:
        """Grid and PV power: from sensors of their own, or else from the inverters."""
        inverters = inverters or [Reading()]
        meter = next((each for each in inverters if each.grid_kw is not None), inverters[0])
        if METER not in contacts and PV not in contacts and len(inverters) == 1:
            return meter
        if METER in contacts:
            meter = contacts[METER].reading or Reading()
            check_age(meter, self._stale_after_s)
        suns = [contacts[PV].reading or Reading()] if PV in contacts else inverters
        pvs_kw = [s.pv_kw for s in suns if s.pv_kw is not None and s.age_s <= self._stale_after_s]
        grid_up = meter.grid_up and all(each.grid_up for each in inverters)
        return meter._replace(pv_kw=sum(pvs_kw) if pvs_kw else None, grid_up=grid_up)

    def _check_signs(
        self,
        id_: str,
        state: DeviceState,
        meter: Reading,
        command: Command | None,
        inputs: Inputs,
        found: Estimate,
    ) -> None:
        signs, device = self._signs[id_], inputs.contacts[id_].capabilities
        follows = device is not None and device.control is Control.WINDOW
        sets_power = self.is_calm and command is not None and (command.is_forced or not follows)
        # As if there were no PV, or a cap on it would pass for the meter's answer.
        assert found.flows is not None
        grid_kw = nan if meter.grid_kw is None else meter.grid_kw + found.flows.pv_kw
        if signs.probe_kw is not None and inputs.mode in (Mode.HOLD, Mode.OFF):
            return  # the test waits for the owner
        if problem := signs.check(state, grid_kw, sets_power, inputs.monotonic_s, inputs.step_s):
            found.rule_out(self._named(id_, Fault(FaultKind.SIGN, problem)), id_)
        if signs.probe_kw is not None and inputs.mode is not Mode.HOLD:
            found.probes_kw[id_] = signs.probe_kw

    def _track(
        self,
        id_: str,
        state: DeviceState,
        spare_kw: float,
        command: Command | None,
        inputs: Inputs,
        found: Estimate,
    ) -> None:
        tracking, device = self._tracking[id_], inputs.contacts[id_].capabilities
        if command is None and device and not device.follows_meter:
            command = Command.forced(0.0)
        fault = tracking.check(state, spare_kw + state.power_kw, command, inputs.monotonic_s)
        if tracking.doubts:
            found.doubted.add(id_)
        if fault and tracking.acts_by_itself:
            found.rule_out(self._named(id_, fault), id_)
        elif fault:
            found.faults.append(self._named(id_, fault))

    def _named(self, id_: str, fault: Fault) -> Fault:
        return Fault(fault.kind, f"{id_}: {fault.message}") if self._site.batteries else fault


def _follows_alone(contact: Contact, active: Command | None) -> bool:
    """Whether it answers the house by itself, so that its moves are none of ours."""
    return active is None and bool(contact.capabilities and contact.capabilities.follows_meter)


def _on_own_phases(site: Site, states: Mapping[str, DeviceState], flows: Flows) -> Flows:
    """The flows count all batteries as one, but each may be on a phase of its own."""
    phases_kw = flows.phase_load_kw
    for each in site.batteries:
        if each.phase != site.battery.phase and (state := states.get(each.id)):
            lines = zip(phases_kw, each.phase_shares, site.battery.phase_shares, strict=True)
            phases_kw = tuple(kw + (own - all_) * state.power_kw for kw, own, all_ in lines)
    return flows._replace(phase_load_kw=phases_kw)


def _as_one(site: Site, states: Mapping[str, DeviceState]) -> DeviceState:
    """A battery that cannot be read counts as empty, and as taking no power."""
    if not site.batteries:
        return states.get(site.battery.id) or DeviceState(0.0, 0.0)
    kwh = power_kw = charge_kw = discharge_kw = floor_kwh = 0.0
    for each in site.batteries:
        if state := states.get(each.id):
            kwh += each.energy_kwh(state.soc_percent)
            power_kw += state.power_kw
            charge_kw += min(each.max_charge_kw, state.max_charge_kw)
            discharge_kw += min(each.max_discharge_kw, state.max_discharge_kw)
            floor_kwh += each.energy_kwh(state.floor_percent)
    percent = site.battery.soc_percent
    return DeviceState(percent(kwh), power_kw, charge_kw, discharge_kw, percent(floor_kwh))
