import pytest

from tests.soak.faults import faults_for
from tests.soak.soak import soak
from tests.system.rig import STYLES
from thetawatt.controller.safety.guard import Guard, Verdict


@pytest.mark.parametrize("style", STYLES)
def test_every_kind_of_fault_passes_without_harm(style):
    result = soak(style, days=0.2, fault_count=72, tick_s=10)
    assert result.problems == []
    assert set(result.faults) == {name for group in faults_for(style) for name in group}
    assert result.faults_on_a_command > 10


def test_the_soak_fails_without_the_guard(monkeypatch):
    monkeypatch.setattr(Guard, "judge", lambda self, chosen, *_: Verdict(chosen))
    assert soak("sunspec-124", days=0.1, fault_count=32, tick_s=10).violations
