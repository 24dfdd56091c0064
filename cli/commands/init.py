"""`thetawatt init`: asks its questions on the terminal, and writes a commented site file."""

from pathlib import Path

import click

from ...config.errors import InputError
from ...config.reference import json_schema
from ..init.draft import Question
from ..init.interview import Interview
from ..options import PATH


@click.command("init")
@click.argument("site_file", type=PATH, default="site.yaml", metavar="[SITE.yaml]")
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
    interview = Interview(site_file)
    _hold(interview)
    try:
        with site_file.open("x", encoding="utf-8") as file:
            file.write(interview.site_file())
    except OSError as error:
        click.echo(interview.site_file())
        raise InputError(f"{site_file}: {error.strerror}; save the text above elsewhere") from None
    click.echo(" ".join([f"Wrote {site_file}.", *interview.draft.notes, "Next:"]))
    steps = interview.next_steps()
    width = max(len(line) for line, _ in steps)
    for line, purpose in steps:
        click.echo(f"  {line:{width}}  # {purpose}")


def _hold(interview: Interview) -> None:
    """Once the file is usable, the end of the input takes the remaining defaults."""
    has_ended = False
    while question := interview.question:
        if has_ended and question.default is not None:
            interview.answer("")
            continue
        try:
            _ask(question, interview)
        except click.Abort as error:
            if has_ended or not (
                interview.draft.is_usable and isinstance(error.__context__, EOFError)
            ):
                raise
            has_ended = True
            click.echo(err=True)


def _ask(question: Question, interview: Interview) -> None:
    def accept(text: str) -> None:
        try:
            interview.answer(text)
        except InputError as error:
            raise click.UsageError(str(error)) from None

    if question.about:
        click.echo(question.about, err=True)
    width = max(map(len, question.choices), default=0)
    for name, meaning in question.choices.items():
        click.echo(f"  {name:{width}}  {meaning}", err=True)
    text = question.text + " [none]" * (question.default == "")
    click.prompt(
        text, question.default, value_proc=accept, show_default=bool(question.default), err=True
    )
