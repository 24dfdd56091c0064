"""Measuring, and printing what was measured."""

import sys
import time
import timeit
import tracemalloc
from functools import partial


def best_seconds(function, *arguments, rounds=15):
    """The CPU time of one call, from the quickest of several batches of about 0.2 ms."""
    timer = timeit.Timer(partial(function, *arguments), timer=time.process_time)
    calls = max(1, int(2e-4 / min(timer.repeat(2, 1))))
    return min(timer.repeat(rounds, calls)) / calls


def single_seconds(function, *arguments):
    """The time of one call, with whatever the processor's caches hold now."""
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def peak_bytes(function, *arguments):
    """The most memory that a call holds at once. Kernels allocate only through NumPy."""
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def figure(value):
    """Two or three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,.{1 if value < 10 else 0}f}"


def duration(seconds):
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{figure(seconds / size)} {unit}"


def table(title, header, rows):
    """A Markdown table under a heading."""
    lines = [header, ["---"] * len(header), *rows]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def progress(text):
    print(text, file=sys.stderr, flush=True)
