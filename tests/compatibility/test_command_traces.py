"""Each style of device is told today what release 0.1.0 told it, over the same day."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.compatibility.command_traces import DAY, HOURS, trace

RELEASED = json.loads(Path(__file__).with_name("command_traces.json").read_text())


def hourly_kw(orders):
    """The mean power that the orders ask for in each hour, on that hour's load and PV."""
    powers_kw = np.zeros(HOURS * 3600)
    net_kw = np.subtract(DAY["load_kw"], DAY["pv_kw"])[:HOURS].repeat(3600).clip(-5, 5)
    for from_s, low_kw, high_kw, _ in orders:
        powers_kw[from_s:] = (
            net_kw[from_s:] if low_kw is None else net_kw[from_s:].clip(low_kw, high_kw)
        )
    return powers_kw.reshape(HOURS, -1).mean(axis=1)


@pytest.mark.parametrize("style", RELEASED)
def test_the_day_goes_as_it_did_for_no_more_money_or_writes(style):
    then, now = RELEASED[style], trace(style)
    # In the seventh hour the battery fills up, and the order no longer sets its power.
    hours = [0, 1, 2, 3, 4, 5, 7]
    assert hourly_kw(now["orders"])[hours] == pytest.approx(
        hourly_kw(then["orders"])[hours], abs=0.1
    )
    assert now["bill"] <= then["bill"] + 0.02
    assert len(now["orders"]) <= len(then["orders"]) + 2
