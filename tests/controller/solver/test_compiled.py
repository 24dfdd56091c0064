import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest

from thetawatt.controller.compiled import kernel


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path):
    # A file in the way stops even root from making either cache folder.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "double.py").write_text(
        "from thetawatt.controller.compiled import kernel\n"
        "double = kernel(lambda x: 2 * x)\n"
        "print(double(21), double.stats.cache_path)\n"
    )
    blocked = str(tmp_path / "__pycache__")
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    env |= {"HOME": blocked, "XDG_CACHE_HOME": blocked}
    script = [sys.executable, tmp_path / "double.py"]
    assert subprocess.check_output(script, env=env, text=True) == "42 None\n"


def test_the_cache_notices_a_change_in_an_imported_inner_kernel(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from inner import factor\n"
        "from thetawatt.controller.compiled import kernel\n"
        "print(kernel(lambda x: factor() * x)(21))\n"
    )
    for factor in (2, 10):
        (tmp_path / "inner.py").write_text(
            "from thetawatt.controller.compiled import inner_kernel\n"
            f"factor = inner_kernel(lambda: {factor})\n"
        )
        assert int(subprocess.check_output([sys.executable, tmp_path / "outer.py"])) == 21 * factor


def test_the_solver_gives_the_same_plans_with_the_compiler_switched_off():
    script = """
from tests.controller.solver.cases import COSTS, problem_of, random_case, random_shared_case
from thetawatt.controller import SharedProblem, plan
for cost in COSTS:
    for seed in range(10):
        print(plan(problem_of(random_case(seed, cost))).objective)
    print(plan(SharedProblem.from_dict(random_shared_case(0, cost)), max_rounds=3).objective)
"""
    root, command = Path(__file__).parents[3], [sys.executable, "-c", script]
    plain, compiled = (
        subprocess.check_output(command, env=os.environ | changes, cwd=root, timeout=300).split()
        for changes in ({"NUMBA_DISABLE_JIT": "1"}, {})
    )
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)), abs=1e-9)


@pytest.mark.parametrize("collecting", [False, True])
def test_compiling_leaves_the_garbage_collector_as_it_was(collecting):
    gc.enable() if collecting else gc.disable()
    try:
        assert kernel(eval("lambda x: 2 * x"))(21) == 42  # with no file, it is never cached
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
