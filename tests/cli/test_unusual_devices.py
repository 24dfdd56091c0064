"""`check` and `release` on devices that can be read or steered only in part."""

import pytest

from tests.adapters.devices.harness import brand
from tests.adapters.devices.server import Server
from tests.adapters.devices.sunspec_map import window_device
from tests.adapters.mqtt.test_inverter import STATE, Wire
from tests.cli.test_site_commands import PRICES, thetawatt
from tests.system.processes import write_site
from thetawatt.cli.service.probe import probe
from thetawatt.cli.site_model import site_model
from thetawatt.config.loader import load_site
from thetawatt.controller.model.timing import Timing


async def run_against(folder, command, profile, holding):
    server = await Server(holding).start()
    inverter = {"profile": profile, "host": "127.0.0.1", "port": server.port}
    try:
        return await thetawatt(command, write_site(folder, inverter=inverter, prices=PRICES))
    finally:
        await server.stop()


@pytest.mark.parametrize(
    ("profile", "code", "texts"),
    [
        ("goodwe", 0, ["allow_without_watchdog", "SoC 55%", "not controlled"]),
        ("deye", 0, ["Read-only: it has no setpoint", "SoC 55%", "not controlled"]),
        ("varta", 0, ["takes only a limit on discharge", "SoC 55%"]),
        ("marstek", 1, ["no grid power", "soc_percent 55", "`variant: generation-3`"]),
    ],
)
async def test_check_shows_what_works_beside_what_does_not(tmp_path, profile, code, texts):
    mock = brand(profile).mock
    result = await run_against(tmp_path, "check", profile, {mock.unit: dict(mock.state)})
    assert result.exit_code == code
    assert [text for text in texts if text not in result.stdout] == []


async def test_release_ends_a_command_on_a_device_that_shows_no_rating(tmp_path):
    registers = window_device(WChaMax=None, StorCtl_Mod=3, OutWRte=-4000)
    result = await run_against(tmp_path, "release", "sunspec", {1: registers.registers})
    assert (result.exit_code, registers["124.StorCtl_Mod"]) == (0, 0)


@pytest.mark.parametrize(("first_at_s", "is_heard"), [(25, True), (40, False)])
async def test_a_slow_device_gets_as_long_as_the_daemon_gives_it(tmp_path, first_at_s, is_heard):
    wire = Wire()

    def publish(_):
        if wire.clock.monotonic_s() >= first_at_s:
            wire.say(STATE, {"soc_percent": 55, "battery_kw": 0, "grid_kw": 0.4})

    wire.clock.follow(publish)
    site = site_model(load_site(write_site(tmp_path)))
    found = await probe(site, Timing(), {"battery": wire.inverter}, {}, wire.clock)
    assert (found.measurement is not None, STATE in found.problem) == (is_heard, not is_heard)
