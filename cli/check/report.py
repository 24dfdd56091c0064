"""The lines that `check` prints."""

from collections import Counter
from collections.abc import Callable

import click

_COLOURS = {"ok": "green", "note": "cyan", "warning": "yellow", "problem": "red"}


class Report:
    def __init__(self, show: Callable[[str], None] = click.echo) -> None:
        self.counts: Counter[str] = Counter()
        self.only_reads = False
        self._show = show
        self._subject_of: dict[str, str] = {}  # each problem

    def add(self, level: str, subject: str, text: str) -> None:
        """One cause, such as a broker that is down, is told once, whatever it breaks."""
        told = next((each for each in self._subject_of if each in text), None)
        if level == "problem" and told:
            text = text.replace(told, f"as for {self._subject_of[told]}")
        elif level == "problem":
            self._subject_of[text] = subject
        self.counts[level] += 1
        self._show(f"{click.style(f'{level:8}', _COLOURS[level])}{subject}: {text}")
