import json
from pathlib import Path

import jsonschema
import pytest

from thetawatt.config import reference

ROOT = Path(__file__).parents[2]
LEAST = {
    "timezone": "UTC",
    "battery": {"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5},
}


@pytest.fixture(scope="module")
def schema():
    return jsonschema.Draft202012Validator(json.loads(reference.json_schema()))


def test_the_published_schema_has_the_same_keys_as_the_models(schema):
    def keys(document):
        return {name: set(part.get("properties", ())) for name, part in document["$defs"].items()}

    published = json.loads((ROOT / "docs/site.schema.json").read_text(encoding="utf-8"))
    jsonschema.Draft202012Validator.check_schema(published)
    assert keys(published) == keys(schema.schema), "run `make reference`"


@pytest.mark.parametrize("wrong", [{"batery": {}}, {"grid": {"max_import_kw": -1}}, {"grid": 5}])
def test_the_schema_refuses_what_the_models_do(schema, wrong):
    assert not schema.is_valid(LEAST | wrong)
