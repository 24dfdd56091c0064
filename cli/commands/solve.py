"""`thetawatt solve`: bare problems, one JSON line in and one out."""

import json
from typing import Any, BinaryIO

import click

from ...config.errors import InputError
from ..solve.answers import answer_to
from ..solve.cases import cases_in, decode, identity_of


@click.command()
@click.argument("cases", type=click.File("rb"), metavar="CASES.jsonl")
@click.option("--plan", "whole", is_flag=True, help="Add objective, powers, energies and thetas.")
@click.option("--bounds", "bounded", is_flag=True, help="Add theta_bounds and power_bounds.")
def command(cases: BinaryIO, whole: bool, bounded: bool) -> None:
    """Solve bare problems, one JSON line in and one out. Give - to read standard input.

    A case with `storages` and `terminals` has several stores behind one connection.
    A bad case prints its id and an error, the others are still solved, and the exit code is 2.
    """
    name = getattr(cases, "name", "<stdin>")
    total = bad = 0
    for place, line in cases_in(cases, name):
        total += 1
        answer: dict[str, Any] = {"id": None}
        try:
            case = decode(line)
            answer["id"] = identity_of(case)
            answer |= answer_to(case, whole, bounded)
        except ValueError as error:
            bad += 1
            answer["error"] = f"{place}: {error}"
            click.echo(f"{name}, {answer['error']}", err=True)
        click.echo(json.dumps(answer))
    if bad:
        raise InputError(f"{name}: {bad} of {total} cases could not be read")
    if not total:
        click.echo(f"{name} holds no cases", err=True)
