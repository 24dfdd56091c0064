import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from tests.controller.solver.cases import simple_case
from thetawatt.cli.main import main

LINE = json.dumps({"id": "é", **simple_case()}, ensure_ascii=False)
FIRST = {"id", "theta", "power", "relaxed", "valid_steps", "horizon", "method"}


@pytest.fixture
def run(tmp_path):
    def run(content, *flags):
        path = tmp_path / "cases.jsonl"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        result = CliRunner().invoke(main, ["solve", str(path), *flags], catch_exceptions=False)
        return result, [json.loads(line) for line in result.stdout.splitlines()]

    return run


def test_it_prints_the_first_decision(run):
    result, (answer,) = run(LINE)
    assert result.exit_code == 0
    assert set(answer) == FIRST
    assert (answer["theta"], answer["power"]) == pytest.approx((0.125, -0.5))
    assert (answer["id"], answer["valid_steps"], answer["relaxed"]) == ("é", 2, False)


def test_flags_add_the_plan_and_the_bounds(run):
    _, (answer,) = run(LINE, "--plan", "--bounds")
    assert answer["powers"] == pytest.approx([-0.5, 0.2])
    assert answer["energies"] == pytest.approx([0.4, 0])
    assert answer["thetas"] == answer["theta_bounds"] == [0.125, 0.125]
    assert answer["power_bounds"] == pytest.approx([-0.5, -0.5])
    assert answer["objective"] == pytest.approx(0.08)


def test_several_stores_get_a_row_each_and_a_bad_one_is_named(run):
    one = simple_case()
    case = {"storages": [one["storage"] | {"charge_limit": 0.25}] * 2, "cost": one["cost"]}
    case |= {"id": 1, "terminals": [one["terminal"]] * 2}
    bad = case | {"terminals": [one["terminal"], {"kind": "linear"}]}
    text = "\n".join([json.dumps(case), LINE, json.dumps(bad)])
    result, (shared, single, error) = run(text, "--plan")
    assert result.exit_code == 2
    assert shared["powers"] == [pytest.approx([-0.25, 0.1])] * 2
    assert shared["energies"] == [pytest.approx([0.2, 0])] * 2
    assert (len(shared["theta"]), shared["prices"][0]) == (2, 0.1)
    assert shared["lower_bound"] <= shared["objective"] == pytest.approx(single["objective"])
    assert "terminals[1].value is missing" in error["error"]
    brief = run(text)[1][0]
    assert brief["power"] == pytest.approx([-0.25, -0.25])
    assert "powers" not in brief


def test_a_dash_reads_standard_input():
    result = CliRunner().invoke(main, ["solve", "-"], input=LINE.encode())
    assert json.loads(result.stdout)["theta"] == 0.125


@pytest.mark.parametrize(
    ("line", "identity", "message"),
    [
        (LINE.replace("0.8", "NaN"), "é", "storage.charge_efficiency"),
        (LINE.replace('"min": 0', '"min": 0, "min": 1'), None, "'min' appears twice"),
        (LINE.replace('"é"', "NaN"), None, "id must be"),
        (LINE[:-9], None, "not JSON at column"),
        ("[1, 2]", None, "must be an object"),
        ("[" * 100_000, None, "nested too deeply"),
        (LINE.encode("cp1252"), None, "save the file as UTF-8"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_bad_case_is_reported_and_the_others_are_solved(run, line, identity, message):
    bad = line if isinstance(line, bytes) else line.encode()
    result, answers = run(b"\n".join([LINE.encode(), bad, LINE.encode()]))
    assert result.exit_code == 2
    assert [set(answer) for answer in answers] == [FIRST, {"id", "error"}, FIRST]
    assert answers[1]["id"] == identity
    assert message in answers[1]["error"]
    assert "cases.jsonl, line 2: " in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", "\n \n"])
def test_marks_line_endings_and_blank_lines_change_nothing(run, encoding, ending):
    result, answers = run(f"{LINE}{ending}{LINE}{ending}".encode(encoding))
    assert result.exit_code == 0
    assert answers == run(LINE)[1] * 2


def test_an_indented_case_and_a_list_of_cases_are_read_too(run):
    case, expected = json.loads(LINE), run(LINE)[1]
    assert run(json.dumps(case, indent=2))[1] == expected
    assert run(json.dumps([case, case], indent=2))[1] == expected * 2
    assert run(json.dumps([case, case]))[1] == expected * 2


def test_a_first_line_that_is_cut_short_loses_no_other(run):
    result, answers = run('{"id": 1,\n' + LINE)
    assert (result.exit_code, answers[1:]) == (2, run(LINE)[1])


def test_a_missing_file_is_bad_input():
    result = CliRunner().invoke(main, ["solve", "absent.jsonl"])
    assert result.exit_code == 2
    assert "absent.jsonl" in result.stderr


def test_the_reference_judge_finds_every_case_optimal(shared):
    files = sorted((shared / "cases").glob("*.jsonl"))
    assert files
    for file in files:
        answers = CliRunner().invoke(main, ["solve", "--plan", str(file)]).stdout
        judge = [sys.executable, shared / "check_cases.py", file]
        verdict = subprocess.run(judge, input=answers, capture_output=True, text=True)
        assert verdict.returncode == 0, verdict.stdout
