from contextlib import ExitStack

import pytest

from tests.adapters.mqtt.links import needs_mosquitto, running, stored, until
from tests.mosquitto import Mosquitto
from thetawatt.adapters.home_assistant.announced import Announced
from thetawatt.adapters.home_assistant.discovery import Discovery
from thetawatt.adapters.state.locks import lock_file
from thetawatt.config.site import SiteFile

pytestmark = needs_mosquitto


def discovery_on(link, folder, name="home", dry_run=False, file="site.yaml", **options):
    battery = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
    settings = SiteFile(
        name=name,
        timezone="UTC",
        battery=battery,
        mqtt={},
        home_assistant=options,
        state_dir=folder,
    )
    return Discovery(settings, link, Announced(folder / file, settings), dry_run=dry_run)


async def devices_after_a_run(broker, folder, **settings):
    async with running(broker.port) as link:
        discovery = discovery_on(link, folder, **settings)
        for _ in range(2):  # by then the broker has replayed what it holds
            await link.publish("in", "", confirm=True)
        await discovery.publish()
        await link.publish("in", "", confirm=True)
    return {"/".join(t.split("/")[:3:2]) for t in await stored(broker.port, "+/+/+/+/config")}


@pytest.mark.parametrize(
    ("change", "devices"),
    [
        ({}, {"homeassistant/thetawatt_home"}),
        ({"name": "villa"}, {"homeassistant/thetawatt_villa"}),
        ({"discovery_prefix": "ha"}, {"ha/thetawatt_home"}),
        ({"discovery": False}, set()),
        ({"discovery": False, "file": "moved.yaml"}, set()),
        ({"discovery": False, "file": "b.yaml", "dry_run": True}, {"homeassistant/thetawatt_home"}),
        ({"name": "b", "file": "b.yaml"}, {f"homeassistant/thetawatt_{n}" for n in ("home", "b")}),
    ],
)
async def test_a_site_files_old_entities_go_and_no_others(broker, tmp_path, change, devices):
    assert await devices_after_a_run(broker, tmp_path) == {"homeassistant/thetawatt_home"}
    assert await devices_after_a_run(broker, tmp_path, **change) == devices


async def test_a_container_leaves_the_entities_of_another_with_the_same_paths(broker, tmp_path):
    await devices_after_a_run(broker, tmp_path)
    with ExitStack() as held:
        lock_file(tmp_path / "home.lock", held)
        assert len(await devices_after_a_run(broker, tmp_path, name="villa")) == 2


@pytest.mark.parametrize("birth_topic", ["homeassistant/status", "ha/status"])
async def test_entities_are_announced_again_when_home_assistant_starts(
    broker, tmp_path, birth_topic
):
    async with running(broker.port) as link:
        discovery = discovery_on(link, tmp_path, discovery_prefix="ha")
        assert [await discovery.publish(), await discovery.publish()] == [True, False]
        await link.publish(birth_topic, "online")
        await until(discovery.publish)


async def test_discovery_that_the_broker_refuses_is_a_fault(tmp_path):
    (tmp_path / "acl").write_text("topic readwrite thetawatt/#\n")
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker:
        async with running(broker.port) as link:
            await discovery_on(link, tmp_path).publish()
            assert "does not let us publish on homeassistant/" in link.fault()
