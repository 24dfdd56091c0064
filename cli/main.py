"""The `thetawatt` entry point: finds the subcommand and turns errors into exit codes."""

import importlib
import io
import os
import sys

import click

from ..config.errors import InputError

_COMMANDS = {
    "demo": "Watch the daemon run a simulated battery on a fast clock.",
    "init": "Answer a few questions and get a site file.",
    "check": "Try a site file, its feeds and its inverter; --exercise proves control.",
    "plan": "Show the plan from now on, with the reason for each step.",
    "run": "Control the batteries of one or more sites.",
    "release": "Hand a battery back and restore the inverter's settings.",
    "simulate": "Play the inverter that a site file names.",
    "backtest": "Replay history and compare the bills.",
    "read": "Print a price, solar or load file as it is understood.",
    "solve": "Solve bare problems, one JSON line in and one out.",
}


class _LazyGroup(click.Group):
    """Imports only the command that runs, which keeps `--help` and start-up quick."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = importlib.import_module(f".commands.{cmd_name}", __package__)
        command: click.Command = module.command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)
        except BrokenPipeError:
            # The reader of our output has gone, as `head` does; the last flush must not fail.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(1)
        except OSError as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="thetawatt")
def main() -> None:
    """Control a battery on a dynamic tariff, from the value of its stored energy."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # θ must not crash a terminal that lacks it
