"""The manual: its links, its generated pages, its commands and its site files.

Each `sh` and `console` block is run, and each `yaml` block is loaded as a part of a site file. One
that cannot be has `<!-- skip: the reason -->` on the line above, and only its flags are checked.
In a `console` block, the line after a command must be one that it prints, numbers aside.
"""

import json
import re
import shlex
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import click
import jsonschema
import pytest
import yaml
from click.testing import CliRunner

from benchmarks.page import read_results
from tests.mosquitto import free_port
from tests.system.processes import Process, write_site
from thetawatt.adapters.devices import make_inverter
from thetawatt.adapters.feeds.site_feeds import SiteFeeds
from thetawatt.cli.main import main
from thetawatt.config.loader import load_site
from thetawatt.config.reference import json_schema
from thetawatt.config.yaml_tree import parse_yaml
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.store import MemoryStore
from tools import reference

ROOT = Path(__file__).parents[1]
PAGES = {
    str(page.relative_to(ROOT)): page.read_text("utf-8")
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
BATTERY = {"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5}


def blocks(languages, skipped=False):
    pattern = rf"(?ms)^(<!-- skip: [^\n]+ -->\n)?```(?:{languages})\n(.*?)^```"
    return [
        pytest.param(block, id=f"{Path(name).stem}-{number}")
        for name, text in PAGES.items()
        for number, (mark, block) in enumerate(re.findall(pattern, text))
        if bool(mark) == skipped
    ]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?s)```.*?```", "", page.read_text("utf-8")))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_somewhere(name):
    page = ROOT / name
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[name]):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_no_block_escapes_these_tests():
    fences = [fence for text in PAGES.values() for fence in re.findall(r"(?m)^ *```.*", text)]
    known = ("sh", "console", "yaml", "json", "csv", "python")
    assert set(fences[::2]) <= {f"```{language}" for language in known}


def test_the_readme_lists_every_page():
    assert [name for name in list(PAGES)[1:] if f"({name}" not in PAGES["README.md"]] == []


def test_the_pages_that_other_files_name_exist():
    files = [ROOT / "Makefile", *ROOT.glob("*.yaml"), *ROOT.glob("deploy/**/*.*")]
    for folder in ("adapters", "benchmarks", "cli", "config", "controller", "simulator"):
        files += (ROOT / folder).rglob("*.py")
    texts = (file.read_text("utf-8") for file in files if file.is_file())
    named = {name for text in texts for name in re.findall(r"\bdocs/[\w/-]+\.md", text)}
    assert set() < named <= set(PAGES)


@pytest.mark.parametrize("name", reference.NAMES)
def test_the_reference_is_current(name):
    assert reference.path_of(name).read_text("utf-8") == reference.fresh(name), "make reference"


@pytest.mark.parametrize("name", ["performance.md", "daemon-performance.md"])
def test_the_benchmarks_find_their_place_in_the_page(name):
    assert read_results(name).startswith("\nMeasured on")


def test_the_example_site_is_valid():
    assert load_site(ROOT / "examples/simulated.yaml").inverter.profile == "sunspec"


@pytest.fixture(scope="module")
def schema():
    return jsonschema.Draft202012Validator(json.loads(json_schema()))


def write_meter(path):
    hours = (datetime(2025, 1, 6, tzinfo=UTC) + timedelta(hours=hour) for hour in range(72))
    rows = (f"{t.isoformat()},{'0,1.2' if 10 <= t.hour < 14 else '0.6,0'}\n" for t in hours)
    path.write_text("Start,Import (kWh),Export (kWh)\n" + "".join(rows))


@pytest.mark.parametrize("block", blocks("yaml"))
def test_every_site_file_loads_and_starts(block, schema, tmp_path, monkeypatch):
    for name in re.findall(r"env: (\w+)", block):
        monkeypatch.setenv(name, "a-long-enough-example")
    given, _ = parse_yaml(block, "the block")
    data = {"timezone": "Europe/Berlin", "prices": {"import": 0.3, "export": 0.05}} | given
    if "batteries" not in given:
        data["battery"] = BATTERY | given.get("battery", {})
    schema.validate(data)
    write_meter(tmp_path / "meter.csv")
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(data), "utf-8")
    site, clock, store = load_site(tmp_path / "site.yaml"), VirtualClock(0), MemoryStore()
    if site.inverter and not site.inverter.on_mqtt:
        make_inverter(site.inverter, store, clock)
    SiteFeeds(site, clock, store, None)  # nothing is fetched until it is refreshed


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The files that the manual's commands name, and a simulated battery."""
    folder = tmp_path_factory.mktemp("home")
    night = {"from": "00:00", "to": "06:00", "price": 0.1}
    prices = {"import": {"time_of_use": [night, {"price": 0.3}]}, "export": 0.05}
    site = write_site(folder, currency="EUR", prices=prices)
    (folder / "other.yaml").write_text(site.read_text().replace("kwh: 10", "kwh: 5"))
    (folder / "typo.yaml").write_text(site.read_text().replace("capacity_kwh", "capacity_kw"))
    (folder / "sites").mkdir()
    (folder / "sites/home.yaml").write_text(site.read_text())
    write_meter(folder / "meter.csv")
    with Process("simulate", site) as simulator:
        simulator.wait_for("Listening")
        yield folder


def commands(block):
    """Each command's words, with the first line that it is shown to print."""
    if block.startswith("$ "):
        pairs = re.findall(r"(?m)^\$ (.*)\n(?!\$ )(.*)", block)
    else:
        pairs = [(line, "") for line in block.splitlines()]
    return [(shlex.split(line, comments=True), shown) for line, shown in pairs if line]


def shape(text):
    return " ".join(re.sub(r"[-\d.,]+|EUR|GBP", " ", text).split())


@cache
def outcome(*words):
    """The exit code and the output. The daemon is stopped once it has made a decision."""
    if words[0] != "run":
        result = CliRunner().invoke(main, words, input="\n" * 40)
        return result.exit_code, result.output
    with Process(*words, "--listen", f"127.0.0.1:{free_port()}") as daemon:
        daemon.wait_for("stored energy is worth")
        return daemon.stop(), daemon.log


@pytest.mark.parametrize("block", blocks("sh|console"))
def test_every_command_runs(block, home, tmp_path, monkeypatch):
    for (program, *words), shown in commands(block):
        assert program == "thetawatt", "mark this block as skipped"
        monkeypatch.chdir(tmp_path if words[0] == "init" else home)
        code, output = outcome(*words)
        assert code == (2 if shown.startswith("Error") else 0), output
        assert shape(shown) in shape(output)


@pytest.mark.parametrize("block", blocks("sh|console", skipped=True))
def test_the_commands_that_cannot_run_here_have_real_flags_and_targets(block):
    for words, _ in commands(block):
        if words[0] == "make":
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
        if words[0] == "thetawatt":
            main.get_command(click.Context(main), words[1]).make_context(words[1], words[2:])
        for word in words:
            assert not word.startswith("deploy/") or (ROOT / word).exists()
