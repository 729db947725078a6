"""Two ranks against one, from arrays on rank 0 to the solution, with one thread a rank."""

from functools import partial

from harness import Line, cores, duration, fastest_pair, require, scaled, time_ratio
from rows.growth import name_of, whole_solve

HEADINGS = ["work", "cells", "one rank", "two ranks", "speed-up"]
CASES = {("the paper's problem", 3, 2): "error", ("elasticity", 3, 1): "work"}


def compared(case, cells):
    one, two = fastest_pair(*(partial(whole_solve, *case, cells, ranks) for ranks in (1, 2)))
    require(abs(two[CASES[case]] / one[CASES[case]] - 1) < 1e-3, "the answers differ")
    ratio, times = time_ratio(one, two), [duration(each["seconds"]) for each in (one, two)]
    text = " | ".join([f"{cells:,}", *times, f"**{ratio:.2f}**"])
    yield Line(name_of(*case), ratio, text, 1.6, 1.9, higher_is_better=True)


def measure(options):
    require(cores() >= 2, "this machine has one core")
    return (partial(compared, case, scaled(options, 20_000)) for case in CASES)
