"""The whole plan, for people to read."""

from math import inf

from ..model.decision import PlannedStep
from ..model.forecast import Forecast
from ..model.site import Site
from .horizon import Horizon, Limits, best_path
from .interval_policy import IntervalPolicy, next_goal
from .policy import Window, window_for, worth_forcing
from .reasons import reasons, remarks
from .step import Step

_NOTICEABLE_KW = 1e-6


def planned_steps(
    site: Site,
    limits: Limits,
    forecast: Forecast,
    horizon: Horizon,
    soc_percent: float,
    policy: IntervalPolicy,
) -> tuple[PlannedStep, ...]:
    """The policy in force, then the optimum on the mean forecast."""
    battery = site.battery
    energy_kwh = battery.energy_kwh(soc_percent)
    first_kw = _first_power_kw(site, horizon.step(0), policy, energy_kwh)
    path = best_path(horizon, energy_kwh, (first_kw, first_kw))
    powers_kw, energies_kwh, thetas = (column.tolist() for column in path)
    thetas[0] = policy.theta

    steps = []
    for t in range(len(horizon)):
        step, theta = horizon.step(t), thetas[t]
        window = policy.window
        if t > 0:
            window = window_for(battery, horizon, step, theta, powers_kw[t], energies_kwh[t])
        if t > 0 and 0 < abs(window.forced_kw) < battery.min_power_kw:
            # Too small to force: round it as the live policy will, and plan the rest from there.
            round_up = step.min_kwh > energy_kwh or powers_kw[t - 1] * powers_kw[t] > 0
            window = worth_forcing(site, step, window, round_up)
            power_kw = _within_band_kw(site, step, window.power_kw(_net_kw(step)), energy_kwh)
            rest = best_path(horizon.part(t, len(horizon), energy_kwh), energy_kwh, (power_kw,) * 2)
            powers_kw[t:], energies_kwh[t:], thetas[t:] = (column.tolist() for column in rest)
        goal = next_goal(site, limits, step.start_s, energy_kwh)
        power_kw = powers_kw[t] + 0.0
        pv_limit_kw = curtailed_pv_kw(site, step, power_kw)
        load_kw = step.load_kw - battery.losses.running_loss_kw
        drawn_kw = battery.losses.drawn_kw(power_kw)
        grid_kw, pv_kw = site.flows_kw(load_kw + drawn_kw, step.pv_kw, power_kw, pv_limit_kw)
        if abs(power_kw) < _NOTICEABLE_KW:
            window = Window(0.0, 0.0)
        text = reasons(site, step, window, theta, energy_kwh, goal)[int(step.netted_kw < 0)]
        text += remarks(step, window, step.netted_kw, power_kw, pv_limit_kw < inf)
        energy_kwh = energies_kwh[t]
        steps.append(
            PlannedStep(
                start_s=step.start_s,
                end_s=step.end_s,
                import_price=step.import_price,
                export_price=step.export_price,
                price_estimated=bool(forecast.estimated[horizon.first + t]),
                load_kw=load_kw,
                pv_kw=pv_kw,
                battery_kw=power_kw,
                grid_kw=grid_kw,
                soc_percent=battery.soc_percent(energy_kwh),
                theta=theta,
                reason=text,
            )
        )
    return tuple(steps)


def curtailed_pv_kw(site: Site, step: Step, battery_kw: float) -> float:
    """The cap on PV that goes with a battery power, or inf where none is needed."""
    grid_kw = min(step.curtailed_grid_kw, step.load_kw + site.pv.shared_ac_limit_kw)
    limit_kw = max(step.load_kw - battery_kw - grid_kw, 0.0)
    return limit_kw if limit_kw < step.pv_kw - _NOTICEABLE_KW else inf


def _first_power_kw(site: Site, step: Step, policy: IntervalPolicy, energy_kwh: float) -> float:
    """The mean power that the live policy and the grid's limits give on the expected load."""
    power_kw = policy.window.power_kw(step.netted_kw)
    if policy.stores_clipped:
        power_kw = min(power_kw, site.output_cap_kw(step.load_kw) - step.pv_kw)
    power_kw = max(power_kw, _net_kw(step) - min(step.peak_kw, site.grid.max_import_kw))
    return _within_band_kw(site, step, power_kw, energy_kwh)


def _within_band_kw(site: Site, step: Step, power_kw: float, energy_kwh: float) -> float:
    battery = site.battery
    floor_kwh = max(step.min_kwh, battery.energy_kwh(battery.floor_percent))
    spare_kwh, span_s = max(energy_kwh - floor_kwh, 0.0), 3600 * step.hours
    room_kwh = max(battery.energy_kwh(battery.max_soc_percent) - energy_kwh, 0.0)
    least_kw, most_kw = battery.power_kw(room_kwh, span_s), battery.power_kw(-spare_kwh, span_s)
    return min(max(power_kw, least_kw), most_kw)


def _net_kw(step: Step) -> float:
    return step.load_kw - step.pv_kw
