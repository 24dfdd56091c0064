from functools import cache

import pytest

from thetawatt.config.loader import load_yaml

load_once = cache(load_yaml)


@pytest.fixture
def profiles_read_once(monkeypatch):
    for module in ("adapters.devices.loading", "cli.init.devices"):
        monkeypatch.setattr(f"thetawatt.{module}.load_yaml", load_once)
