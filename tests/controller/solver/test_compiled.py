import gc
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from thetawatt.controller.compiled import kernel


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a module from the temporary folder, with nothing kept but what is on disk."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def load(name):
        importlib.invalidate_caches()
        try:
            return importlib.import_module(name)
        finally:
            for file in tmp_path.glob("*.py"):
                sys.modules.pop(file.stem, None)

    return load


def test_a_kernel_runs_where_no_cache_can_be_written(tmp_path, monkeypatch, load):
    # A file in the way stops even root from making either cache folder.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "double.py").write_text(
        "from thetawatt.controller.compiled import kernel\ndouble = kernel(lambda x: 2 * x)\n"
    )
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    double = load("double").double
    assert (double(21), double.stats.cache_path) == (42, None)


def test_the_cache_notices_a_change_in_an_imported_inner_kernel(tmp_path, load):
    (tmp_path / "outer.py").write_text(
        "from inner import factor\n"
        "from thetawatt.controller.compiled import kernel\n"
        "scale = kernel(lambda x: factor() * x)\n"
        "answer = scale(21)\n"
    )
    for factor, cached in (2, False), (2, True), (10, False):
        (tmp_path / "inner.py").write_text(
            "from thetawatt.controller.compiled import inner_kernel\n"
            f"factor = inner_kernel(lambda: {factor})\n"
        )
        outer = load("outer")
        assert (outer.answer, bool(outer.scale.stats.cache_hits)) == (21 * factor, cached)


def test_the_solver_gives_the_same_plans_with_the_compiler_switched_off(capsys):
    script = """
from tests.controller.solver.cases import COSTS, problem_of, random_case, random_shared_case
from thetawatt.controller import SharedProblem, plan
for cost in COSTS:
    for seed in range(10):
        print(plan(problem_of(random_case(seed, cost))).objective)
    shared = SharedProblem.from_dict(random_shared_case(0, cost, steps=(3,)))
    print(plan(shared, max_rounds=3).objective)
"""
    root, command = Path(__file__).parents[3], [sys.executable, "-c", script]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.check_output(command, env=env, cwd=root, timeout=300).split()
    exec(script, {})
    compiled = capsys.readouterr().out.split()
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)), abs=1e-9)


@pytest.mark.parametrize("collecting", [False, True])
def test_compiling_leaves_the_garbage_collector_as_it_was(collecting):
    gc.enable() if collecting else gc.disable()
    try:
        assert kernel(eval("lambda x: 2 * x"))(21) == 42  # with no file, it is never cached
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
