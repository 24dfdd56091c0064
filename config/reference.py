"""What the models say of themselves: the JSON Schema, and each key's meaning."""

import ast
import inspect
import json
import sys
from functools import cache
from itertools import pairwise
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

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        full = super().model_schema(schema)
        for key, field in fields_of(schema["cls"]).items():
            if field.description and key in full.get("properties", ()):
                full["properties"][key]["description"] = field.description
        return full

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
    """By the key that the file uses, and described by their docstrings."""
    for name, field in model.model_fields.items():
        owner = next(each for each in model.__mro__ if name in inspect.get_annotations(each))
        field.description = field.description or _docstrings(owner.__module__).get(
            (owner.__name__, name)
        )
    return {field.alias or name: field for name, field in model.model_fields.items()}


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and attribute. Pydantic could read them, but it would slow every start."""
    found = {}
    body = ast.parse(inspect.getsource(sys.modules[module])).body
    for owner in (each for each in body if isinstance(each, ast.ClassDef)):
        for pair in pairwise(owner.body):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[owner.name, name] = inspect.cleandoc(text)
    return found


def section_in(annotation: Any) -> type[BaseModel] | None:
    """The section that a field holds, alone or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return None if annotation is Secret else annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def summary(field: FieldInfo) -> str:
    section = section_in(field.annotation)
    text = field.description or (section and section.__doc__) or ""
    return " ".join(text.split("\n\n")[0].split())
