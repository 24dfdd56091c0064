import subprocess
import sys

import pytest

_IMPORT_ALL = """
import importlib, pkgutil, sys
package = importlib.import_module(sys.argv[1])
for module in pkgutil.walk_packages(package.__path__, sys.argv[1] + "."):
    importlib.import_module(module.name)
print(*sys.modules)
"""
_IO = ("pymodbus", "aiomqtt", "paho", "aiohttp", "prometheus_client", "sqlite3")


@pytest.mark.parametrize("name", ["controller", "config"])
def test_the_inner_packages_load_neither_the_others_nor_any_io_library(name):
    command = [sys.executable, "-c", _IMPORT_ALL, f"thetawatt.{name}"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert {m.split(".")[1] for m in loaded if m.startswith("thetawatt.")} == {name}
    assert not set(_IO) & set(loaded)


def test_a_plain_site_loads_no_library_for_mqtt_or_serial_lines():
    modules = "sys, thetawatt.cli.service.daemon, thetawatt.adapters.devices.modbus.transport"
    command = [sys.executable, "-c", f"import {modules}; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert set(_IO) & set(loaded) == {"aiohttp", "sqlite3"}
