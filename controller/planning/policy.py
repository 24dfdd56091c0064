"""The policy of one step: θ and the planned power, as a window in which to follow the meter."""

from math import isclose
from typing import NamedTuple

from ..model.site import Battery, Site
from .horizon import ROUNDING, Horizon
from .one_step import OneStep
from .step import Step

_EQUAL_SHARE = 1e-6  # of the battery's power


class Window(NamedTuple):
    """Battery power follows the net load between these ends."""

    low_kw: float
    high_kw: float

    def power_kw(self, net_load_kw: float) -> float:
        return min(max(net_load_kw, self.low_kw), self.high_kw)

    @property
    def forced_kw(self) -> float:
        """The power that flows even without load or PV."""
        return self.power_kw(0.0)

    @property
    def kind(self) -> tuple[bool, ...]:
        """What it forces and allows, whatever the sizes."""
        return self.low_kw < 0, self.low_kw > 0, self.high_kw < 0, self.high_kw > 0


def window_for(
    battery: Battery,
    horizon: Horizon | OneStep,
    step: Step,
    theta: float,
    power_kw: float,
    end_kwh: float,
) -> Window:
    """The window that gives `power_kw` on the expected load, and follows θ on any other.

    An end is open, shut, or the planned power where θ ties with a price. Power that only meets
    a grid limit is left out, since that is worked out from the live meter.
    """
    rules = horizon.rules
    near_kw = _EQUAL_SHARE * max(battery.max_charge_kw, battery.max_discharge_kw)
    near_kwh = ROUNDING * battery.capacity_kwh
    net_kw, (buy, sell) = step.netted_kw, step.marginal_prices
    # Energy over a part of a step rounds, which would turn full power into a sliver of a window.
    for rated_kw in (-battery.max_charge_kw, battery.max_discharge_kw):
        if isclose(power_kw, rated_kw, rel_tol=1e-12):
            power_kw = float(rated_kw)
    if step.curtailed_grid_kw > 0:
        return Window(power_kw, power_kw)  # the meter is steered through PV instead

    surplus_is_lost = step.curtailed_grid_kw == 0 or rules.max_export_kw == 0
    pays_to_store = theta * rules.charge_efficiency - (0 if surplus_is_lost else sell)
    pays_to_serve = buy - rules.wear_per_kwh - theta / rules.discharge_efficiency
    low_kw = -battery.max_charge_kw if pays_to_store >= 0 else 0.0
    high_kw = battery.max_discharge_kw if pays_to_serve >= 0 else 0.0

    if power_kw < min(net_kw, 0.0) - near_kw and rules.charge_from_grid:
        return Window(min(low_kw, power_kw), power_kw)
    if power_kw > max(net_kw, 0.0) + near_kw:
        return Window(power_kw, max(high_kw, power_kw))
    if net_kw > 0:
        overload_kw = max(net_kw - step.owed_kw - min(rules.max_import_kw, step.peak_kw), 0.0)
        if power_kw >= min(net_kw, rules.discharge_kw) - near_kw > 0:
            high_kw = battery.max_discharge_kw
        elif power_kw <= overload_kw + near_kw:
            high_kw = 0.0
        else:
            runs_out = end_kwh <= step.min_kwh + near_kwh and overload_kw == 0
            high_kw = battery.max_discharge_kw if runs_out else power_kw
    elif net_kw < 0:
        cap_kw = min(rules.shared_ac_limit_kw, step.load_kw + rules.max_export_kw)
        clipped_kw = 0.0 if surplus_is_lost else max(step.pv_kw - cap_kw, 0.0)
        if -power_kw >= min(-net_kw, rules.charge_kw) - near_kw > 0:
            low_kw = -battery.max_charge_kw
        elif -power_kw <= near_kw or abs(power_kw + clipped_kw) <= near_kw:
            low_kw = 0.0
        else:
            fills_up = end_kwh >= horizon.max_kwh - near_kwh
            low_kw = -battery.max_charge_kw if fills_up else power_kw
    return Window(low_kw, high_kw)


def surplus_price(site: Site, step: Step) -> float:
    is_lost = step.curtailed_grid_kw == 0 or site.grid.max_export_kw == 0
    return 0.0 if is_lost else step.marginal_prices[1]


def margins(site: Site, step: Step, theta: float) -> tuple[float, float]:
    """What one more kWh gains, when surplus is stored and when the house is supplied."""
    losses, wear = site.battery.losses, site.battery.wear_per_kwh
    return (
        theta * losses.charge_efficiency - surplus_price(site, step),
        step.marginal_prices[0] - wear - theta / losses.discharge_efficiency,
    )


def worth_forcing(site: Site, step: Step, window: Window, round_up: bool) -> Window:
    """Round a forced power below the minimum to that minimum, or to none if that cannot flow."""
    battery, forced_kw = site.battery, window.forced_kw
    if not 0 < abs(forced_kw) < battery.min_power_kw:
        return window
    size_kw = battery.min_power_kw if round_up or 2 * abs(forced_kw) >= battery.min_power_kw else 0
    if forced_kw > 0 and size_kw > site.output_cap_kw(step.load_kw) - step.pv_kw:
        size_kw = 0
    power_kw = Window(-battery.max_charge_kw, battery.max_discharge_kw).power_kw(
        size_kw if forced_kw > 0 else 0.0 - size_kw
    )
    return Window(*(power_kw if end_kw == forced_kw else end_kw for end_kw in window))


def steadied(previous: Window, *choices: Window) -> Window:
    """The first choice, but with each previous end that lies among the ends of all choices."""
    lows_kw, highs_kw = zip(*choices, strict=True)
    low_kw = previous.low_kw if min(lows_kw) <= previous.low_kw <= max(lows_kw) else lows_kw[0]
    high_kw = (
        previous.high_kw if min(highs_kw) <= previous.high_kw <= max(highs_kw) else highs_kw[0]
    )
    return Window(low_kw, high_kw) if low_kw <= high_kw else choices[0]
