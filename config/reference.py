"""What the models say of themselves: the JSON Schema, and each key's meaning."""

import json
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from .price_sources import source_names
from .secret import Secret
from .site import SiteFile
from .sources.source_settings import built_in_model

_SCALARS = ["string", "number", "boolean"]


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
