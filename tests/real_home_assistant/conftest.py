"""Tests against real Home Assistant, which only `make test-home-assistant` runs."""

import os
import socket
from pathlib import Path

import pytest

from tests.real_home_assistant.instance import HomeAssistant


@pytest.fixture(scope="module")
def new_home_assistant(tmp_path_factory):
    """Not yet started, so that a test file can add its packages and files first."""
    interfaces = [name for _, name in socket.if_nameindex()]
    if "HASS_VENV" not in os.environ or interfaces != ["lo"]:
        pytest.skip("Home Assistant runs only in the namespace of `make test-home-assistant`")
    instance = HomeAssistant(Path(os.environ["HASS_VENV"]), tmp_path_factory.mktemp("hass"))
    yield instance
    instance.stop(kill=True)


@pytest.fixture(scope="module")
def home_assistant(new_home_assistant):
    return new_home_assistant.start()
