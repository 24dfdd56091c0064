import json
import re
from pathlib import Path

import jsonschema
import pytest

from thetawatt.config import reference
from thetawatt.config.site import SiteFile
from thetawatt.config.yaml_tree import parse_yaml

ROOT = Path(__file__).parents[2]
LEAST = {
    "timezone": "UTC",
    "battery": {"capacity_kwh": 9, "max_charge_kw": 5, "max_discharge_kw": 5},
}


@pytest.fixture(scope="module")
def schema():
    return jsonschema.Draft202012Validator(json.loads(reference.json_schema()))


def examples():
    """Each YAML block of the docs that is a site file, or part of one."""
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        blocks = re.findall(r"(?ms)^```yaml\n(.*?)^```", page.read_text(encoding="utf-8"))
        for number, block in enumerate(blocks):
            if len(re.findall(r"(?m)^inverter:", block)) > 1:
                continue  # alternatives side by side
            data, _ = parse_yaml(block, page.name)
            if isinstance(data, dict) and data.keys() <= SiteFile.model_fields.keys():
                battery = {"battery": LEAST["battery"] | data.get("battery", {})}
                yield pytest.param(LEAST | data | battery, id=f"{page.stem}-{number}")


def test_the_reference_is_current_and_explains_every_key():
    text = reference.markdown()
    assert (ROOT / "docs/settings.md").read_text(encoding="utf-8") == text, "run `make reference`"
    assert not re.findall(r"(?m)^.*\|  \|$", text)


def test_the_published_schema_has_the_same_keys_as_the_models(schema):
    def keys(document):
        return {name: set(part.get("properties", ())) for name, part in document["$defs"].items()}

    published = json.loads((ROOT / "docs/site.schema.json").read_text(encoding="utf-8"))
    jsonschema.Draft202012Validator.check_schema(published)
    assert keys(published) == keys(schema.schema), "run `make reference`"


@pytest.mark.parametrize("example", list(examples()))
def test_every_example_in_the_docs_passes_the_schema_and_the_models(schema, example, tmp_path):
    schema.validate(example)
    profile = example.get("inverter", {}).get("profile", "")
    if profile.endswith(".yaml"):
        (tmp_path / profile).touch()
    SiteFile.model_validate({"mqtt": {}} | example, context={"folder": tmp_path})


@pytest.mark.parametrize("wrong", [{"batery": {}}, {"grid": {"max_import_kw": -1}}, {"grid": 5}])
def test_the_schema_refuses_what_the_models_do(schema, wrong):
    assert not schema.is_valid(LEAST | wrong)
