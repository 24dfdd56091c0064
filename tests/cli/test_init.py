import pytest
from click.testing import CliRunner

from thetawatt.cli.main import main
from thetawatt.config.loader import load_site
from thetawatt.config.price_sources import source_names


def init(path, *answers):
    return CliRunner().invoke(main, ["init", str(path)], input="\n".join(answers) + "\n" * 20)


def test_answers_become_a_commented_file_and_bad_ones_are_asked_again(tmp_path):
    result = init(
        tmp_path / "site.yaml",
        *('Hütte: "2" # b', "Oslo", "europe/oslo", "13,5", "5000", "5", "", "10", "y", "n"),
        *("Huawei", "http://inverter", "inverter.lan:6607"),
        *("nordpool", "NO1", "NOK", "0.4", "25", "same"),
    )
    assert result.exit_code == 0
    assert "did you mean Europe/Oslo?" in result.stderr
    assert "use kW, not W" in result.stderr
    site = load_site(tmp_path / "site.yaml")
    assert (site.name, site.timezone) == ('Hütte: "2" # b', "Europe/Oslo")
    assert (site.battery.capacity_kwh, site.battery.export_to_grid) == (13.5, False)
    assert (site.inverter.profile, site.inverter.port) == ("huawei", 6607)
    assert (site.prices.import_.nordpool.area, site.prices.export.same_source) == ("NO1", True)
    assert "# Never discharge below this." in (tmp_path / "site.yaml").read_text()


@pytest.mark.parametrize("source", [*source_names(), "fixed"])
def test_every_source_gives_a_valid_file_with_the_defaults(tmp_path, source):
    assert init(tmp_path / "site.yaml", *[""] * 8, "mqtt", "", source).exit_code == 0
    assert getattr(load_site(tmp_path / "site.yaml").prices.import_, source)


def test_an_existing_file_is_left_alone(tmp_path):
    (tmp_path / "site.yaml").write_text("mine")
    assert init(tmp_path / "site.yaml").exit_code == 2
    assert (tmp_path / "site.yaml").read_text() == "mine"


def test_cents_are_asked_again_rather_than_written_for_run_to_refuse(tmp_path):
    answers = "", "Europe/Berlin", *[""] * 8, "fixed", "32", "0.32", "8", "0.08"
    assert "looks like cents; write 0.32" in init(tmp_path / "site.yaml", *answers).stderr
    prices = load_site(tmp_path / "site.yaml").prices
    assert (prices.import_.fixed, prices.export.fixed) == (0.32, 0.08)


@pytest.mark.parametrize(("address", "is_simulated"), [("", True), ("inverter.lan", False)])
def test_the_default_address_comes_with_the_command_that_plays_it(tmp_path, address, is_simulated):
    result = init(tmp_path / "site.yaml", *[""] * 9, address)
    assert ("thetawatt simulate" in result.stdout) == is_simulated
