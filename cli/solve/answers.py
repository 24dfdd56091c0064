"""What `solve` prints for a case."""

from typing import Any

from ...controller import Problem, bounds, plan, solve


def answer_to(case: Any, whole: bool, bounded: bool) -> dict[str, Any]:
    """Raises `ValueError` for a bad case."""
    if isinstance(case, dict) and "storage" not in case and {"storages", "terminals"} & {*case}:
        return _shared_answer(case, whole)
    return _single_answer(case, whole, bounded)


def _shared_answer(case: Any, whole: bool) -> dict[str, Any]:
    from ...controller import SharedProblem

    steps = plan(SharedProblem.from_dict(case))
    answer: dict[str, Any] = {
        "theta": steps.theta.tolist(),
        "power": steps.powers[:, 0].tolist(),
        "relaxed": steps.relaxed,
        "objective": steps.objective,
        "lower_bound": steps.lower_bound,
    }
    for name in ("powers", "energies", "thetas", "prices") if whole else ():
        answer[name] = getattr(steps, name).tolist()
    return answer


def _single_answer(case: Any, whole: bool, bounded: bool) -> dict[str, Any]:
    problem = Problem.from_dict(case)
    steps = plan(problem) if whole else None
    first = steps.first if steps else solve(problem)
    answer: dict[str, Any] = {
        "theta": first.theta,
        "power": first.power,
        "relaxed": first.relaxed,
        "valid_steps": first.valid_steps,
        "horizon": first.horizon,
        "method": (steps or first).method,
    }
    if steps:
        answer["objective"] = steps.objective
        answer["powers"] = steps.powers.tolist()
        answer["energies"] = steps.energies.tolist()
        answer["thetas"] = steps.thetas.tolist()
    if bounded:
        answer["theta_bounds"], answer["power_bounds"] = bounds(problem)
    return answer
