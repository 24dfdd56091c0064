"""A second process shares the first compilation."""

import subprocess
from unittest.mock import Mock

import numba
import pytest

from tests.deploy.test_warm_up import kernels_used
from thetawatt.cli import warm_up


def compile_two_kernels():
    assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3


@pytest.mark.parametrize(
    ("work", "cores", "started"),
    [(compile_two_kernels, 2, 1), (compile_two_kernels, 1, 0), (lambda: None, 2, 0)],
)
def test_a_second_process_runs_only_while_there_is_compiling_and_a_core_for_it(
    monkeypatch, work, cores, started
):
    popen = Mock()
    monkeypatch.setattr(subprocess, "Popen", popen)
    monkeypatch.setattr(warm_up, "usable_cores", lambda: cores)
    monkeypatch.setattr(warm_up.cycle, "warm_up", work)
    warm_up.warm_up()
    assert popen.call_count == popen.return_value.kill.call_count == started


def test_a_second_process_that_cannot_start_is_done_without(monkeypatch):
    popen = Mock(side_effect=OSError)
    monkeypatch.setattr(subprocess, "Popen", popen)
    monkeypatch.setattr(warm_up, "usable_cores", lambda: 2)
    monkeypatch.setattr(warm_up.cycle, "warm_up", compile_two_kernels)
    warm_up.warm_up()
    assert popen.call_count == 1


def test_the_second_process_compiles_only_what_will_be_needed():
    needed = kernels_used("thetawatt.cli.warm_up")
    assert set() < kernels_used("thetawatt.cli.warm_up", "--second-half") < needed


@pytest.mark.parametrize(("work", "calls"), [(compile_two_kernels, 1), (lambda: None, 0)])
def test_compiling_is_announced_once_and_only_when_it_happens(work, calls):
    announce = Mock()
    with warm_up.on_first_compile(announce):
        work()
    assert announce.call_count == calls
