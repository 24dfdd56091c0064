import pytest

from thetawatt.adapters.json_path import PathError, lookup, parse_json
from thetawatt.config.errors import InputError

DOCUMENT = {"homes": [{"soc": 55}, {"soc": None}], "meter": {"1.8.0": {"kwh": 7}}}


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("", DOCUMENT),
        ("homes.0.soc", 55),
        ("homes[0].soc", 55),
        ("homes.-1.soc", None),
        ("meter.1.8.0.kwh", 7),
    ],
)
def test_a_path_finds_its_value(path, value):
    assert lookup(DOCUMENT, path) == value


@pytest.mark.parametrize(
    ("path", "expected"),
    [("home", "'homes', 'meter'"), ("homes.2", "a list of 2"), ("homes.0.soc.x", "has no keys")],
)
def test_a_wrong_path_says_what_is_there(path, expected):
    with pytest.raises(PathError, match=expected):
        lookup(DOCUMENT, path)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("[" * 65 + "]" * 65, "nested more than 64"),
        ("[" + "1," * 5000 + "1]", "larger than the limit"),
        ("9" * 5000, "thousands of digits"),
        ('{"a":\n[1,', "line 2.*ends too soon"),
        ("[1,]", "trailing comma"),
        ("// note\n[]", "comment"),
        ("{'a': 1}", "quotes"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_json_is_refused_with_its_cause(data, expected):
    with pytest.raises(InputError, match=f"^topic.*{expected}"):
        parse_json(data, "topic", max_bytes=10_000)


def test_a_long_document_reads_as_a_short_one_does():
    record = '{"a": [1, -2.5e3, null, "x"], "b": {}}'
    assert parse_json(f"[{','.join([record] * 15_000)}]", "x") == [parse_json(record, "x")] * 15_000


def test_brackets_in_text_are_not_nesting():
    assert parse_json(b'["\\"' + b"[" * 100 + b'"]', "topic") == ['"' + "[" * 100]


def test_a_path_can_keep_some_of_a_lists_records():
    rows = [{"unit": "m", "v": 1, "on": True}, {"unit": "kWh", "v": 2}, {"unit": "kWh", "on": True}]
    document = {"homes": {"My home": rows}}
    assert lookup(document, "homes.*[unit=kwh].0.v") == 2
    assert lookup(rows, "[unit!=m][on=true]") == rows[2:]
    assert lookup(rows, "[on=null]") == rows[1:2]
    with pytest.raises(PathError, match="not a list"):
        lookup(document, "homes[unit=m]")
