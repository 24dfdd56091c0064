"""When θ₀ is kept, and when it is solved for again."""

from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np
import pytest

from tests.controller.planning.physics import cost_of
from tests.controller.planning.rig import (
    HOUR,
    Decider,
    first_decision,
    forecast_of,
    make_site,
    random_day,
    reading,
    run,
    table,
)
from thetawatt.controller.model.decision import SolveReason
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.planning.planner import warm_up

# The battery fills in the cheap hours and empties in the dear ones, which ends θ₀'s reach.
PRICES = [0.3, 0.3, 0.1, 0.1, 0.1, 0.5, 0.5, 0.5, 0.5, 0.1, 0.1, 0.1, 0.5, 0.5, 0.5, 0.3]
DAY = table(PRICES, 0.05, load=[1, 1, 1, 1, 1, 4, 4, 4, 4, 1, 1, 1, 4, 4, 4, 1])


@pytest.fixture
def started():
    """A planner that has just solved for `DAY` at 50%, and the forecast that it holds."""
    planner, forecast = Decider(make_site(), MemoryStore()), forecast_of(DAY)
    assert planner.decide(reading(DAY, 50), forecast).solve_reason is SolveReason.START
    return planner, forecast


def changed(forecast, column, step, value):
    values = getattr(forecast, column).copy()
    values[step] = value
    return replace(forecast, **{column: values})


@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_reusing_theta_costs_the_same_as_solving_every_step(seed):
    day = random_day(seed, rows=96, step_s=900.0)
    columns = day.import_price + 0.35, day.export_price.clip(0), day.load_kw, day.pv_kw
    # Free hours at the end keep the value of leftover energy at zero, whichever step solves.
    data = table(*(np.append(column, np.zeros(96)) for column in columns), step_s=900.0)
    site, day = make_site(), data.rows(0, 96)
    reusing = run(site, data, 50.0, actual=day)

    soc_percent, powers_kw = 50.0, []
    for row in range(len(day)):
        decision = first_decision(
            site, data.rows(row, len(data)), soc_percent, step_s=900.0, is_exact=True
        )
        stored_kwh = site.battery.stored_kwh(decision.command.power_kw, 900)
        closing = min(max(soc_percent + site.battery.soc_percent(stored_kwh), 0), 100)
        rate = 0.95 if closing < soc_percent else 1 / 0.95
        powers_kw.append(site.battery.energy_kwh(soc_percent - closing) * rate * 4)
        soc_percent = closing

    solving = cost_of(site, day, 50, powers_kw, [None] * 96)
    assert cost_of(site, day, 50, reusing.battery_kw, [None] * 96) == pytest.approx(solving)
    assert len(reusing.solves) < len(day) / 2
    assert set(reusing.solves) == {SolveReason.START, SolveReason.EXPIRED}


def test_theta_is_reused_while_nothing_changes(started):
    planner, forecast = started
    decision = planner.decide(reading(DAY, 49.9, after_s=60), forecast)
    assert decision.solve_reason is None
    assert decision.solve_seconds == 0
    assert decision.sigma_percent == pytest.approx(50 - 10 / 60 / 0.95)


def test_theta_expires_with_its_last_valid_step():
    data = table([0.1, 0.5, 0.5], load=5)
    assert [d.solve_reason for d in run(make_site(), data, 90.0).decisions][:2] == [
        SolveReason.START,
        SolveReason.EXPIRED,
    ]


def test_energy_that_strays_from_sigma_is_solved_for(started):
    planner, forecast = started
    decision = planner.decide(reading(DAY, 44, after_s=60), forecast)
    assert decision.solve_reason is SolveReason.DRIFT
    assert decision.sigma_percent == pytest.approx(44)


@pytest.mark.parametrize("column", ["import_price", "export_price", "load_kw", "pv_kw"])
def test_only_a_change_within_the_decision_horizon_is_solved_for(started, column):
    planner, forecast = started
    far = changed(forecast, column, 15, 0.2)
    assert planner.decide(reading(DAY, 50, after_s=5), far).solve_reason is None
    near = changed(far, column, 1, 0.2)
    assert planner.decide(reading(DAY, 50, after_s=10), near).solve_reason is SolveReason.FORECAST


def test_a_longer_horizon_is_solved_for_when_its_end_mattered():
    data = table(np.full(8, 0.3), load=0.1)
    planner = Decider(make_site(), MemoryStore())
    planner.decide(reading(data, 80), forecast_of(data.rows(0, 4)))
    decision = planner.decide(reading(data, 80, after_s=5), forecast_of(data))
    assert decision.solve_reason is SolveReason.FORECAST


def test_a_new_reserve_is_solved_for_but_the_same_site_is_not(started):
    planner, forecast = started
    planner.site = make_site()
    assert planner.decide(reading(DAY, 50, after_s=5), forecast).solve_reason is None
    planner.site = make_site(reserve_soc_percent=60)
    decision = planner.decide(reading(DAY, 50, after_s=10), forecast)
    assert decision.solve_reason is SolveReason.LIMITS
    assert decision.command.max_kw == 0


def test_a_limit_of_the_battery_is_solved_for_once_however_it_wobbles(started):
    planner, forecast = started
    reasons = [
        planner.decide(reading(DAY, 50, after_s=5 * n, max_charge_kw=kw), forecast).solve_reason
        for n, kw in enumerate([2, 2.05, 1.95, 2], start=1)
    ]
    assert reasons == [SolveReason.LIMITS, None, None, None]


@pytest.mark.parametrize("to_s", [0.5 * HOUR, 6.5 * HOUR])
def test_a_jump_of_the_clock_gets_the_decision_for_the_new_time(to_s):
    planner, forecast = Decider(make_site(), MemoryStore()), forecast_of(DAY)
    planner.decide(reading(DAY, 50, after_s=3 * HOUR), forecast)
    decision = planner.decide(reading(DAY, 50, after_s=to_s), forecast)
    assert decision.solve_reason is not None
    assert decision.command == first_decision(make_site(), DAY, 50, after_s=to_s).command


@pytest.mark.parametrize("to_s", [-1.0, 16 * HOUR])
def test_a_time_outside_the_forecast_hands_the_battery_back(started, to_s):
    planner, forecast = started
    assert planner.decide(reading(DAY, 50, after_s=to_s), forecast).command is None
    assert planner.schedule(reading(DAY, 50, after_s=to_s), forecast) == ()
    assert planner.decide(reading(DAY, 50, after_s=9), forecast).command is not None


def test_a_flood_of_changes_is_merged_and_the_last_one_counts(started):
    planner, forecast = started
    decisions = []
    for n in range(1, 221):
        if n <= 200:
            forecast = changed(forecast, "import_price", 0, 0.01 if n == 200 else 0.3 + n / 1e4)
        decisions.append(planner.decide(reading(DAY, 50, after_s=n / 20), forecast))
    assert sum(d.solve_reason is not None for d in decisions) <= 11
    assert decisions[-1].command.power_kw < 0


class Deferred(Executor):
    """Runs what it is given only when told to."""

    def __init__(self):
        self.waiting = []

    def submit(self, work):
        self.waiting.append((Future(), work))
        return self.waiting[-1][0]

    def finish(self):
        future, work = self.waiting.pop()
        future.set_result(work())


def test_ticks_go_on_while_the_curve_is_built_and_then_solve_against_it():
    executor = Deferred()
    planner = Decider(make_site(), MemoryStore(), executor)
    forecast = forecast_of(DAY, scenarios=3)
    for n in range(20):
        forecast = changed(forecast, "import_price", 3, 0.1 + n / 1e3)
        assert planner.decide(reading(DAY, 50, after_s=n), forecast).command is not None
    assert len(executor.waiting) == 1
    executor.finish()
    assert planner.decide(reading(DAY, 50, after_s=30), forecast).solve_reason is not None
    planner.decide(reading(DAY, 50, after_s=31), forecast)
    executor.finish()  # the changes that came in meanwhile
    reasons = [planner.decide(reading(DAY, 50, after_s=s), forecast).solve_reason for s in (40, 50)]
    assert reasons == [SolveReason.FORECAST, None]
    assert not executor.waiting


def test_a_curve_that_fails_is_reported_once_and_the_mean_forecast_takes_over():
    executor = Deferred()
    planner, forecast = Decider(make_site(), MemoryStore(), executor), forecast_of(DAY, scenarios=3)
    planner.decide(reading(DAY, 50), forecast)
    executor.waiting.pop()[0].set_exception(MemoryError())
    with pytest.raises(MemoryError):
        planner.decide(reading(DAY, 50, after_s=1), forecast)
    assert planner.decide(reading(DAY, 40, after_s=2), forecast).command is not None


@pytest.mark.parametrize("uncertainty", [True, False])
def test_energy_is_kept_for_an_evening_that_may_be_heavy(uncertainty):
    data = table([0.3, 0.9, 0.05, 0.05], load=[2, 2, 0, 0])
    loads_kw = np.array([[2, 0, 0, 0], [2, 4, 0, 0]], dtype=float)
    forecast = replace(forecast_of(data, scenarios=2), load_scenarios_kw=loads_kw)
    planner, now = Decider(make_site(uncertainty=uncertainty), MemoryStore()), reading(data, 42.2)
    assert planner.decide(now, forecast).command.power_kw == pytest.approx(
        0 if uncertainty else 2, abs=0.25
    )


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("column", "step"), [("import_price", 0), ("import_price", 5), ("load_kw", 0)]
)
@pytest.mark.parametrize("scenarios", [0, 2])
def test_a_value_that_is_not_a_number_never_reaches_the_solver(column, step, scenarios):
    forecast = changed(forecast_of(DAY, scenarios=scenarios), column, step, np.nan)
    with pytest.raises(ValueError, match="not finite"):
        Decider(make_site(), MemoryStore()).decide(reading(DAY, 50), forecast)


def test_warm_up_leaves_no_kernel_of_the_planner_to_compile():
    from thetawatt.controller.planning import costs

    warm_up()
    for scenarios in (0, 2):
        run(make_site(), DAY, 50, scenarios=scenarios)
    assert len(costs.step_costs.signatures) == 1
