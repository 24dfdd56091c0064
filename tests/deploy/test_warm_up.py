import os
import re
import sys

from tests.deploy.programs import succeed


def kernels_used(*arguments):
    output = succeed(sys.executable, "-m", *arguments, env=os.environ | {"NUMBA_DEBUG_CACHE": "1"})
    return set(re.findall(r"data (?:loaded from|saved to) '(.+)'", output))


def test_the_images_warm_up_leaves_nothing_for_a_tick_to_compile():
    warmed = kernels_used("thetawatt.cli.warm_up")
    needed = kernels_used("thetawatt.cli", "demo", "--days", "1", "--json")
    assert needed
    assert needed <= warmed
    assert any("allowances" in path for path in warmed)  # which the demo's bill does without
