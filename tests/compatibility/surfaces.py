"""What thetawatt offers to other programs, as one line of text for each thing offered.

A later release may add lines, and must keep each one that is in `released/`.
"""

import inspect
import json
from importlib.metadata import entry_points

import click
from prometheus_client.parser import text_string_to_metric_families

import thetawatt.controller

_FREE_LABELS = ("site", "le")


def commands():
    (script,) = entry_points(group="console_scripts", name="thetawatt")
    main = script.load()
    context = click.Context(main)
    for name in main.list_commands(context):
        parameters = main.get_command(context, name).params
        arguments = [each for each in parameters if isinstance(each, click.Argument)]
        for index, argument in enumerate(arguments, 1):
            yield f"{name}: argument {index}{' repeats' * (argument.nargs < 0)}"
        for option in (each for each in parameters if isinstance(each, click.Option)):
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{name}: {flag}{' VALUE' * (not option.is_flag)}"
                yield from (f"{name}: {flag} {x}" for x in getattr(option.type, "choices", ()))
                if not option.required:
                    yield f"{name}: {flag} is optional"


def python_names():
    for name in thetawatt.controller.__all__:
        yield name
        if callable(offered := getattr(thetawatt.controller, name)):
            for index, each in enumerate(inspect.signature(offered).parameters.values(), 1):
                if each.kind is not each.KEYWORD_ONLY:
                    yield f"{name}: argument {index} is {each.name}"
                yield f"{name}: takes {each.name}"
                if each.default is not each.empty:
                    yield f"{name}: {each.name} is optional"


def settings(schema, node=None, path=""):
    node = schema if node is None else node
    if "$ref" in node:
        yield from settings(schema, schema["$defs"][node["$ref"].rpartition("/")[2]], path)
    for choice in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
        yield from settings(schema, choice, path)
    if node.get("default") is not None:
        yield f"{path} defaults to {_spelt(node['default'])}"
    if values := node.get("enum", [node["const"]] if "const" in node else []):
        yield from (f"{path} may be {_spelt(value)}" for value in values)
    elif path and node.get("type", "null") != "null":
        yield f"{path} takes {node['type']}"
        if node["type"] == "number":
            yield f"{path} takes integer"
    for key, child in node.get("properties", {}).items():
        place = f"{path}.{key}".lstrip(".")
        yield from settings(schema, child, place)
        if key not in node.get("required", ()):
            yield f"{place} is optional"
    for key, step in (("items", "[]"), ("additionalProperties", ".*")):
        if isinstance(node.get(key), dict):
            yield from settings(schema, node[key], path + step)


def _spelt(value):
    return json.dumps(int(value) if isinstance(value, float) and value % 1 == 0 else value)


def metrics(text):
    for family in text_string_to_metric_families(text):
        yield f"{family.name} is a {family.type}"
        for sample in family.samples:
            labels = sorted(
                k if k in _FREE_LABELS else f"{k}={v}" for k, v in sample.labels.items()
            )
            yield f"{sample.name}{{{','.join(labels)}}}"


def keys(value, path):
    """Every path in a JSON value."""
    yield path
    if isinstance(value, dict):
        for key, child in value.items():
            yield from keys(child, f"{path} .{key}" if " ." not in path else f"{path}.{key}")
    elif isinstance(value, list):
        for child in value:
            yield from (line for line in keys(child, f"{path}[]") if line != f"{path}[]")


def topics(messages):
    for topic, payload in messages:
        if topic.startswith("thetawatt/"):
            is_json = payload.startswith("{")
            yield from keys(json.loads(payload), topic) if is_json else [f"{topic} says {payload}"]


def discovery(messages):
    """What an entity's history and an owner's automations depend on."""
    for topic, payload in messages:
        if topic.startswith("homeassistant/") and payload:
            config = json.loads(payload)
            yield from (f"{topic} device {each}" for each in config["device"]["identifiers"])
            yield from (f"{topic} option {each}" for each in config.get("options", ()))
            for key, value in config.items():
                if key.endswith(("unique_id", "_topic", "_class", "unit_of_measurement")):
                    yield f"{topic} {key} {value}"
