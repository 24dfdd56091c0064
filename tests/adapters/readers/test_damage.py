"""Whatever happens to a payload, the answer is a series or an InputError."""

import copy
import json
import random
from contextlib import suppress

import pytest

from thetawatt.adapters.readers import parse_site_data
from thetawatt.config.errors import InputError

from .formats.test_exports import history
from .helpers import BERLIN, read, refusal
from .samples import PRICES, SOLAR, SOLAR_PLANE
from .test_site_data import CLEAN, GERMAN

ROUNDS = 150
ODD_VALUES = [None, True, 0, -1, 1e308, 10**400, "", "x", "9999-12-31", [], {}, [[]], [1], {"a": 1}]
ODD_TEXT = [*',;"\n\t-:.0 9/([<', "", "e999", "²", "24:00", "+99:00", "9" * 12]


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def damaged(payload, rng):
    if isinstance(payload, str):
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(payload))
            skipped = rng.choice([0, 1, 1, 5, 30])
            payload = payload[:start] + rng.choice(ODD_TEXT) + payload[start + skipped :]
        return payload
    payload = copy.deepcopy(payload)
    node, key = rng.choice(list(places(payload)))
    if rng.random() < 0.2:
        del node[key]
    else:
        node[key] = rng.choice(ODD_VALUES)
    return json.dumps(payload)


CASES = {
    **{name: (payload, "price", {}) for name, payload in PRICES.items()},
    **{
        name: (payload, "pv", {"select": SOLAR_PLANE if "Meteo" in name else {}})
        for name, payload in SOLAR.items()
    },
    "counter": (history(["00:00", "01:00", "01:10"], [5, 7, 6.9]), "load", {"unit": "kWh"}),
    "states": (history(["00:00", "01:00", "01:10"], [5, "unknown", 6]), "load", {"unit": "W"}),
    "plain": (GERMAN, "pv", {"timezone": BERLIN}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_a_damaged_payload_never_crashes_a_reader(name):
    payload, kind, options = CASES[name]
    rng = random.Random(name)
    for _ in range(ROUNDS):
        with suppress(InputError):
            assert len(read(damaged(payload, rng), kind, allow_gaps=rng.random() < 0.5, **options))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [CLEAN, GERMAN])
def test_damaged_site_data_never_crashes_the_reader(text):
    rng = random.Random(1)
    for _ in range(ROUNDS):
        with suppress(InputError):
            data = parse_site_data(damaged(text, rng), "site.csv", BERLIN)
            assert len(data.pv_kw) == len(data.import_price) == len(data)


def test_too_many_columns_are_refused():
    assert "more than 500 columns" in refusal("time" + ",a" * 500 + "\n2024-05-06T00:00Z,1")
