"""`python -m tests.soak --days 30`: the days are shared out among the styles of device."""

import logging
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from math import ceil
from statistics import median

import click
from rich.console import Console
from rich.table import Table

from tests.soak.soak import soak
from tests.system import home, rig

STYLES = (home.WHOLE_HOME, *reversed(rig.STYLES))  # the slowest first
_FAULTS_PER_DAY = 40
_PROBLEMS_SHOWN = 10


@click.command()
@click.option("--days", type=click.FloatRange(0.2), default=30, help="Simulated days in all.")
@click.option("--seed", type=click.IntRange(0), default=1)
@click.option("--style", "styles", type=click.Choice(STYLES), multiple=True, default=STYLES)
def main(days, seed, styles):
    """Run the daemon through seeded faults. Exits 1 on any problem."""
    each = days / len(styles)
    run = partial(soak, days=each, fault_count=ceil(_FAULTS_PER_DAY * each), seed=seed)
    results = []
    with ProcessPoolExecutor(initializer=logging.disable) as pool:
        for done in as_completed(pool.submit(run, style) for style in styles):
            result = done.result()
            click.echo(f"{result.style}: {each:g} days in {result.cpu_s:.0f} s of CPU", err=True)
            for problem in result.problems[:_PROBLEMS_SHOWN]:
                click.echo(f"{result.style}: {problem}")
            results.append(result)

    table = Table("device", "ticks", "commands", "faults", "on a command", "violations", box=None)
    table.add_column("back in control, median / worst")
    table.add_column("most flash writes a day; time without budget")
    table.add_column("memory growth")
    for result in results:
        counts = result.ticks, result.commands, result.faults.total(), result.faults_on_a_command
        table.add_row(
            result.style,
            *(f"{count:,}" for count in (*counts, result.violations)),
            f"{median(result.recoveries_s):.1f} / {max(result.recoveries_s):.1f} s",
            f"{result.most_flash_writes}; {result.ticks_without_budget / result.ticks:.0%}",
            f"{result.growth_blocks:+,} blocks, {result.growth_mb:+.1f} MB",
        )
    Console(width=170).print(table)
    faults = sum((result.faults for result in results), Counter())
    problems = sum(len(result.problems) for result in results)
    click.echo(
        f"{days:g} days, seed {seed}: {faults.total():,} faults of {len(faults)} kinds, "
        f"{problems} problems"
    )
    sys.exit(bool(problems))


if __name__ == "__main__":
    main()
