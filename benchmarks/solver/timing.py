"""Measuring, and printing what was measured."""

import sys
import time
import timeit
import tracemalloc
from functools import partial

import numpy as np


def best_seconds(function, *arguments, rounds=15, clock=time.process_time):
    """The CPU time of one call, from the quickest of several batches of about 0.2 ms."""
    timer = timeit.Timer(partial(function, *arguments), timer=clock)
    calls = max(1, int(2e-4 / min(timer.repeat(2, 1))))
    return min(timer.repeat(rounds, calls)) / calls


def cold_seconds(function, *arguments):
    """The CPU time of one call, after 64 MB has passed through the processor's caches."""
    np.ones(2**23).sum()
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
