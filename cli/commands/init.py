"""`thetawatt init`: asks a few questions and writes a commented site file."""

import copy
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from pydantic import ValidationError

from ...config.errors import InputError
from ...config.inverter import profile_names
from ...config.price_sources import built_in, source_names
from ...config.reference import json_schema
from ...config.site import SiteFile
from ...config.writer import commented_yaml

_SIMULATED = {"profile": "sunspec", "host": "127.0.0.1", "port": 5020}


@click.command("init")
@click.argument(
    "site_file", type=click.Path(path_type=Path), default="site.yaml", metavar="[SITE.yaml]"
)
@click.option("--schema", is_flag=True, help="Only print the site file's JSON Schema.")
def command(site_file: Path, schema: bool) -> None:
    """Answer a few questions and get a commented site file, by default site.yaml."""
    if schema:
        click.echo(json_schema(), nl=False)
        return
    if site_file.exists():
        raise InputError(f"{site_file}: already exists; name another file, or remove it")
    if not site_file.parent.is_dir():
        raise InputError(f"{site_file}: the folder does not exist; create it first")
    interview = _Interview()
    _ask_battery(interview)
    _ask_inverter(interview)
    variables = _ask_prices(interview)
    with site_file.open("x", encoding="utf-8") as file:
        file.write(commented_yaml(interview.settings))
    click.echo(f"Wrote {site_file}. Next:")
    for variable in variables:
        click.echo(f"  export {variable}=...    # your token or key")
    if interview.settings["inverter"] == _SIMULATED:
        click.echo(f"  thetawatt simulate {site_file}    # in another terminal")
    click.echo(f"  thetawatt check {site_file}\n  thetawatt run {site_file} --dry-run")


class _Interview:
    """Holds a valid site file throughout, so that the models can judge each answer at once."""

    def __init__(self) -> None:
        self.settings: dict[str, Any] = {
            "name": "home",
            "timezone": "UTC",
            "battery": {"capacity_kwh": 10, "max_charge_kw": 0, "max_discharge_kw": 0},
        }

    def ask(self, question: str, key: str, default: str, read: Callable[[str], Any] = str) -> Any:
        def accept(text: str) -> Any:
            try:
                value = read(text.strip())
                self.set(key, value)
            except ValidationError as error:
                problem = error.errors()[0]
                raise click.UsageError(
                    str(problem.get("ctx", {}).get("error", problem["msg"]))
                ) from None
            except InputError as error:
                raise click.UsageError(str(error)) from None
            return value

        return click.prompt(question, default=default, value_proc=accept, err=True)

    def set(self, key: str, value: Any) -> None:
        settings = section = copy.deepcopy(self.settings)
        *parents, last = key.split(".")
        for parent in parents:
            section = section.setdefault(parent, {})
        section[last] = value
        SiteFile.model_validate(settings).refuse_cents()
        self.settings = settings


def _number(text: str) -> float:
    # 9,5 can only be a decimal comma, whereas 9,500 may not be.
    if not re.fullmatch(r"-?(\d+(\.\d+)?|\d+,\d{1,2}|0,\d+)", text):
        raise click.UsageError("give a plain number, such as 9.5")
    return float(text.replace(",", "."))


def _choose(question: str, choices: list[str], default: str) -> str:
    kind = click.Choice(choices, case_sensitive=False)
    return str(click.prompt(question, type=kind, default=default, err=True))


def _ask_battery(interview: _Interview) -> None:
    here = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    interview.ask("Name of the site", "name", "home")
    interview.ask("Time zone", "timezone", here or "Europe/Berlin")
    capacity_kwh = interview.ask("Battery capacity, kWh", "battery.capacity_kwh", "10", _number)
    charge_kw = interview.ask(
        "Highest charging power, kW", "battery.max_charge_kw", f"{capacity_kwh / 2:g}", _number
    )
    interview.ask(
        "Highest discharging power, kW", "battery.max_discharge_kw", f"{charge_kw:g}", _number
    )
    interview.ask("Lowest SoC to use, %", "battery.min_soc_percent", "5", _number)
    for key, question in (
        ("charge_from_grid", "May the battery charge from the grid?"),
        ("export_to_grid", "May it discharge into the grid?"),
    ):
        interview.set(f"battery.{key}", click.confirm(question, default=True, err=True))


def _ask_inverter(interview: _Interview) -> None:
    profile = _choose("Inverter", profile_names(), "sunspec")
    if profile.endswith("mqtt"):
        interview.ask("MQTT broker's address", "mqtt.host", "127.0.0.1")
        if profile == "victron-mqtt":
            interview.ask("VRM portal id", "mqtt.portal_id", "")
        interview.set("inverter", {"profile": profile})
        return

    def reached_at(text: str) -> dict[str, Any]:
        if text.startswith("/"):
            return {"profile": profile, "serial_port": text}
        if match := re.fullmatch(r"([^:]+):(\d{1,5})", text):
            return {"profile": profile, "host": match[1], "port": int(match[2])}
        return {"profile": profile, "host": text}

    question = "Its address, as HOST, HOST:PORT or a serial port (the default suits `simulate`)"
    interview.ask(question, "inverter", "{host}:{port}".format_map(_SIMULATED), reached_at)


def _ask_prices(interview: _Interview) -> list[str]:
    """Returns the environment variables that must hold the source's secrets."""
    source = _choose("Source of import prices", [*source_names(), "fixed"], "energy_charts")
    variables = {}
    if source == "fixed":
        interview.ask("Import price per kWh", "prices.import.fixed", "0.30", _number)
    else:
        file = built_in(source)
        click.echo(f"{file.title}. {file.gives}", err=True)
        secrets = [key for key, setting in file.settings.items() if setting.kind == "secret"]
        variables = {key: f"{source}_{key}".upper() for key in secrets}
        examples = {key: one.example for key, one in file.settings.items() if one.example}
        in_env = {key: {"env": variable} for key, variable in variables.items()}
        interview.set(f"prices.import.{source}", examples | in_env)
        for key, example in examples.items():
            read = _number if file.settings[key].kind == "price" else str
            question = file.settings[key].about.rstrip(".")
            interview.ask(question, f"prices.import.{source}.{key}", example, read)
        if not file.final:
            question = "Fees per kWh before tax, such as 0.17 for 17 cents"
            interview.ask(question, "prices.import.add", "0", _number)
            interview.ask("VAT, %", "prices.import.tax_percent", "0", _number)

    def earning(text: str) -> dict[str, Any]:
        return {"same_source": True} if text.lower() == "same" else {"fixed": _number(text)}

    can_share = source != "fixed" and (not file.final or bool(file.for_export))
    question = "What an exported kWh earns" + ", or `same` for the source's price" * can_share
    interview.ask(question, "prices.export", "0", earning if can_share else _number)
    return list(variables.values())
