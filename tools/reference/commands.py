"""The commands and their options, from the command line's own definitions."""

from collections.abc import Iterator

import click

from thetawatt.cli.main import main

from .markdown import code, table


def parts() -> Iterator[str]:
    context = click.Context(main)
    rows = []
    for name in main.list_commands(context):
        command = main.get_command(context, name)
        assert command is not None
        usage = " ".join([name, *command.collect_usage_pieces(context)[1:]])
        options = [each.opts[0] for each in command.params if isinstance(each, click.Option)]
        rows.append([f"`{usage}`", command.get_short_help_str(200), code(options)])
    yield table(["Command", "What it does", "Options"], rows)
