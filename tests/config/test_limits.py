"""A site file cannot hold the process, or write to the terminal."""

import os

import pytest

from thetawatt.config import text
from thetawatt.config.errors import InputError
from thetawatt.config.loader import load_site

SITE = "timezone: UTC\nbattery: {capacity_kwh: 9, max_charge_kw: 5, max_discharge_kw: 5}\n"


def load(tmp_path, more):
    (tmp_path / "site.yaml").write_text(SITE + more)
    return load_site(tmp_path / "site.yaml")


@pytest.mark.parametrize("blanks", [" ", "\t", " \t"])
def test_a_long_run_of_blanks_reads_like_any_comment(tmp_path, blanks):
    # In square time this would take many minutes.
    assert load(tmp_path, f"#{blanks * 150_000}x\nname:\tshed \t\n").name == "shed"


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (f"name: {'x' * 70_000}", "line 3: a value is longer than 65,536"),
        (f"? {'x' * 300}\n: 1", "line 3: a key is longer than 200"),
        (f"a: &a {'x' * 60_000}\nb: [{'*a, ' * 9000}]", "aliases make over 2,000,000"),
        (f"a: &a {{{'x' * 200}: 1}}\nb: [{'*a, ' * 20_000}]", "aliases make over 2,000,000"),
        (f"name: !{'x' * 9000}!y z", "line 3: found undefined tag handle;"),
        ('name: "\\U7fffffff"', "escape"),
        ('"\\e[2J": 1', r"line 3: \\x1b\[2j: is not a setting"),
        ('"\\e[2J": 1\n"\\e[2J": 2', r"line 4: \\x1b\[2J is given twice"),
        ('control: {tick_s: "\\e[2J"}', r"not \\x1b\[2J"),
        ('inverter: {profile: "\\e[2J"}', r"\\x1b\[2J is not a profile"),
        (f"{'x' * 199}: 1", "x…: is not a setting"),
    ],
    ids=lambda value: value[:12],
)
def test_a_refusal_is_short_and_printable(tmp_path, more, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load(tmp_path, more)
    assert str(refusal.value).isprintable()
    assert len(str(refusal.value)) < 700


def test_blanks_in_a_range_of_months_cost_nothing(tmp_path):
    periods = f"[{{price: 1, months: 'nov{' ' * 60_000}x'}}]"
    with pytest.raises(InputError, match="months"):
        load(tmp_path, f"prices: {{import: {{time_of_use: {periods}}}}}")


def test_a_pipe_that_nobody_writes_to_does_not_hang(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_PIPE_WAIT_S", 0.01)
    os.mkfifo(tmp_path / "site.yaml")
    with pytest.raises(InputError, match="is empty"):
        load_site(tmp_path / "site.yaml")
