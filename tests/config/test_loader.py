from datetime import time

import pytest

from thetawatt.config.errors import InputError
from thetawatt.config.loader import load_site

SITE = """\
name: Küche
timezone: Europe/Berlin
battery:
  capacity_kwh: 9.5
  max_charge_kw: 5
  max_discharge_kw: 5
  charge_efficiency: 0.95
prices: {published_at: "13:00"}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "site.yaml").write_bytes(text.encode(encoding))
        return load_site(tmp_path / "site.yaml")

    return load


def test_paths_are_relative_to_the_file(load, tmp_path):
    assert load(SITE).state_dir == tmp_path / "state"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_other_encodings_read_the_same(load, encoding):
    assert load(SITE, encoding) == load(SITE)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r\n"),
        ("\n  ", "\n\t"),
        (": ", ":\u00a0"),
        ("9.5", "9,5"),
        ("9.5", '"9.5"'),
        ('"13:00"', "13:00"),
        ('"13:00"', "“13:00”"),
        ('"13:00"', "1 pm"),
        ('"13:00"', "13"),
        ("capacity_kwh", "Capacity-kWh"),
        ("Europe/Berlin", "europe/berlin"),
        ("prices:", "grid:\nprices:"),
    ],
)
def test_other_spellings_read_the_same(load, old, new):
    site = load(SITE.replace(old, new))
    assert site == load(SITE)
    assert (site.battery.capacity_kwh, site.prices.published_at) == (9.5, time(13))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity_kwh",
            "capacty_kwh",
            r"line 4: battery.capacty_kwh: .*did you mean capacity_kwh",
        ),
        ("0.95", "95", r"line 7: battery.charge_efficiency: .*write 95% as 0.95"),
        ("max_charge_kw: 5", "max_charge_kw: 5000", r"line 5: battery.max_charge_kw: .*not W"),
        ("9.5", "9500", r"line 4: battery.capacity_kwh: .*not Wh"),
        ("9.5", "9,500", r"line 4: .*two ways"),
        ("9.5", "9.5 kWh", r"line 4: .*no unit"),
        ("9.5", "-1", r"line 4: .*greater than 0"),
        ("9.5", "nan", r"line 4: .*finite"),
        ("9.5", "true", r"line 4: .*must be a number"),
        ("  max_charge_kw: 5\n", "", r"line 3: battery.max_charge_kw: is missing"),
        ("Europe/Berlin", "Berlin", r"line 2: timezone: .*did you mean Europe/Berlin"),
        ("name: Küche", "name: a\nname: b", r"line 2: name is given twice"),
        ("  max_charge_kw", "     max_charge_kw", r"line 5: .*indentation"),
        ("  charge_eff", " charge_eff", r"line 7: this does not line up"),
        ("kwh: 9.5\n", "kwh:9.5\n  # Highest.\n", r"line 4: put a space after .*capacity_kwh:"),
        ('"13:00"}', '"13:00"\n\n', r"line 8: .*brackets"),
        ("prices:", "battery: {standby_kw: 0}\nprices:", r"line 8: .*twice; move .* at line 3"),
        ("prices:", "  max_import_kw: 9\nprices:", r"line 8: .*under the heading `grid:`"),
        ("  charge_eff", "charge_eff", r"line 7: .*under the heading `battery:`"),
        ('"13:00"', '"25:00"', r"line 8: prices.published_at: must be a time"),
        ("  capacity", "\tcapacity", r"line 4: indent with spaces"),
        ("Küche", "!secret name", r"line 1: tags"),
        ("name: Küche", "inverter: {profile: mqtt}", r"mqtt: is missing"),
        ("Küche", "[" * 5000, "levels"),
        ("Küche", "&a [*a]", "levels"),
        (SITE, "", "is empty"),
    ],
    ids=lambda text: text[:20],
)
def test_an_error_names_the_place_and_the_cure(load, old, new, message):
    with pytest.raises(InputError, match=f"site.yaml.*{message}"):
        load(SITE.replace(old, new))


def test_another_code_page_is_named_unless_it_is_only_in_a_comment(load):
    plain = SITE.replace("Küche", "home")
    assert load(f"# Мой дом\n{plain}", "cp1251") == load(plain)
    with pytest.raises(InputError, match=r"line 1: .*save it as UTF-8"):
        load(SITE.replace("Küche", "Дача"), "cp1251")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.yaml: no such file"):
        load_site(tmp_path / "gone.yaml")


def test_secrets_come_from_text_the_environment_or_a_file(load, tmp_path, monkeypatch):
    (tmp_path / "secret").write_text("0123\n")
    monkeypatch.setenv("BROKER_PASSWORD", "0123")
    for written in ("0123", "{env: BROKER_PASSWORD}", "{file: secret}"):
        site = load(f"{SITE}mqtt: {{username: me, password: {written}}}")
        assert site.mqtt.password.reveal("mqtt.password") == "0123"
        assert "'0123'" not in repr(site)


def test_the_dots_of_the_advice_are_no_password(load, monkeypatch):
    monkeypatch.setenv("BROKER_PASSWORD", "...")
    site = load(f"{SITE}mqtt: {{username: me, password: {{env: BROKER_PASSWORD}}}}")
    with pytest.raises(InputError, match="in place of the dots"):
        site.mqtt.password.reveal("mqtt.password")


@pytest.mark.parametrize("text", ["1.50", "0x1F", "true", "-0", "1e3"])
def test_a_secret_that_looks_like_a_number_is_kept_as_typed(load, text):
    site = load(f"{SITE}mqtt: {{username: me, password: {text}}}")
    assert site.mqtt.password.reveal("mqtt.password") == text


@pytest.mark.parametrize(
    "written",
    [
        '"hunter2',
        "[hunter2]",
        "{hunter2: 1}",
        "{value:hunter2}",
        "x\n  tls: {password:hunter2}",
        "hunter2: x",
        "*hunter2",
    ],
)
def test_no_error_repeats_a_secret(load, written):
    with pytest.raises(InputError) as caught:
        load(f"{SITE}mqtt:\n  username: me\n  password: {written}\n")
    assert "hunter2" not in str(caught.value)
