"""The settings reference and the JSON Schema, both made from the models.

`python -m thetawatt.config.reference FOLDER` writes them as settings.md and site.schema.json,
and the table of price sources as price-sources.md.
"""

import json
import sys
from collections.abc import Iterator
from datetime import time
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from .fields import WEEKDAYS
from .price_sources import source_names
from .secret import Secret
from .site import SiteFile
from .sources.source_settings import built_in_model
from .sources.source_table import source_table

_SCALARS = ["string", "number", "boolean"]
_INTRODUCTION = """\
# Settings

<!-- Generated from the models by `make reference`. -->

Every key of the site file. Paths are relative to the file, and an unknown key is refused. A secret
is plain text, `{env: NAME}` or `{file: PATH}`. Keys may be in any letter case, and the file in
UTF-8, UTF-16 or Windows-1252, up to 1 MB and 20 levels deep.

For completion in an editor, put `# yaml-language-server: $schema=site.schema.json` on the first
line, beside a copy of [the JSON Schema](site.schema.json), which `thetawatt init --schema` prints.
"""


class _WithShorthands(GenerateJsonSchema):
    """A validator that runs first is how a model takes a short form, such as text for a secret."""

    def function_before_schema(
        self, schema: core_schema.BeforeValidatorFunctionSchema
    ) -> JsonSchemaValue:
        full = super().function_before_schema(schema)
        if schema["function"]["function"].__name__ == "_tidy":
            return full
        if full.get("type") == "object":
            return full | {"type": ["object", *_SCALARS]}
        single = [full["items"]] if full.get("items") else []
        return {"anyOf": [full, *single, {"type": _SCALARS}]}

    def time_schema(self, schema: core_schema.TimeSchema) -> JsonSchemaValue:
        return {"type": "string"}  # the format "time" would demand seconds and a zone


def json_schema() -> str:
    schema = SiteFile.model_json_schema(schema_generator=_WithShorthands)
    parts = schema["$defs"]
    parts["OwnSource"]["additionalProperties"] = True
    for name in source_names():
        part = built_in_model(name).model_json_schema(schema_generator=_WithShorthands)
        parts |= part.pop("$defs", {}) | {part["title"]: part}
        either = {"anyOf": [{"$ref": f"#/$defs/{part['title']}"}, {"type": "null"}]}
        for tariff in ("Pricing", "TariffSettings"):
            parts[tariff]["properties"][name] = either
    dialect = {"$schema": _WithShorthands.schema_dialect}
    return json.dumps(dialect | schema, indent=2, ensure_ascii=False) + "\n"


def markdown() -> str:
    return "\n".join([_INTRODUCTION, *_tables(SiteFile, "", {})])


def fields_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """By the key that the file uses."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The section that a field holds, alone or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return None if annotation is Secret else annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def summary(field: FieldInfo) -> str:
    section = section_in(field.annotation)
    text = field.description or (section and section.__doc__) or ""
    return " ".join(text.split("\n\n")[0].split())


def _tables(model: type[BaseModel], place: str, seen: dict[type, str]) -> Iterator[str]:
    rows = ["| Key | Default | Meaning |", "|---|---|---|"]
    below = []
    for key, field in fields_of(model).items():
        name = f"`{key}`"
        if section := section_in(field.annotation):
            if section not in seen:
                seen[section] = f"{place}.{key}".lstrip(".")
                below.append(section)
            name = f"[{name}](#{seen[section].replace('.', '')})"
        rows.append(f"| {name} | {_default(field)} | {summary(field).replace('|', '/')} |")
    about = "\n\n".join(" ".join(part.split()) for part in (model.__doc__ or "").split("\n\n"))
    heading = f"{'###' if '.' in place else '##'} {place or 'Top level'}"
    yield "\n".join([heading, "", about, "", *rows, ""])
    for section in below:
        yield from _tables(section, seen[section], seen)


def _default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required():
        return "required"
    if field.default_factory or value is None or value in ((), ""):
        return ""
    if value == WEEKDAYS:
        return "every day"
    if isinstance(value, time):
        return f'`"{value:%H:%M}"`'
    return f"`{value}`" if isinstance(value, str | Path) else f"`{json.dumps(value)}`"


if __name__ == "__main__":
    (Path(sys.argv[1]) / "settings.md").write_text(markdown(), encoding="utf-8")
    (Path(sys.argv[1]) / "site.schema.json").write_text(json_schema(), encoding="utf-8")
    (Path(sys.argv[1]) / "price-sources.md").write_text(source_table(), encoding="utf-8")
