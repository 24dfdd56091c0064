import os
import subprocess
import sys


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
