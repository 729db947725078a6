"""Time this package beside its peers, and print the table, the method and the machine as Markdown.

Each run's raw numbers go to standard error as they come. Meshes and DOLFINx's kernels are kept in
the folder VEM_BENCH_CACHE, by default in the temporary one. VEM_BENCH_DOLFINX is the Python that
has DOLFINx, by default Debian's. The exit status is 1 if a row failed.
"""

import argparse
import importlib
import importlib.metadata
import os
import platform
import re
import sys
import time
from pathlib import Path

from harness import LLOYD_STEPS, PAIRS, Failure, cores, table_row

ROWS = [
    "elements",
    "simplices",
    "accuracy",
    "iterations",
    "growth",
    "ranks",
    "memory",
    "startup",
    "counts",
]
ON_REQUEST = ["tuning"]
HEADINGS = ["measure", "measured", "bar", "goal"]
METHOD = (
    "Each figure comes from a fresh process, after a warm-up on a tiny mesh. Times are wall times; "
    "a run under a second is repeated and the fastest counts. A ratio with a range is the median "
    f"of {PAIRS} pairs of runs, one side after the other. Voronoi meshes have "
    f"{LLOYD_STEPS} Lloyd steps. A run with a wrong answer gives no figure."
)


def machine():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    names = ("vem_petsc", "petsc4py", "numpy", "numba")
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in names)
    return (
        f"{model[1] if model else platform.machine()}, {cores()} cores, {memory:.0f} GiB, "
        f"{platform.freedesktop_os_release()['PRETTY_NAME']}. "
        f"Python {platform.python_version()}, {versions}."
    )


def measured(row, options, failures):
    """The row's lines of Markdown, as far as it gets."""
    name, start, lines = row.__name__.removeprefix("rows."), time.perf_counter(), []
    try:
        for line in row.measure(options):
            lines.append(line.markdown(with_limits=not hasattr(row, "HEADINGS")))
            print(lines[-1], file=sys.stderr, flush=True)
    except Failure as failure:
        print(f"{name}: {failure}", file=sys.stderr)
        failures.append(f"The row `{name}` failed: {str(failure).splitlines()[0]}.")
    print(f"{name} took {time.perf_counter() - start:.0f} s\n", file=sys.stderr, flush=True)
    return lines


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="NAME", help=", ".join(ROWS + ON_REQUEST))
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the harness")
    parser.add_argument(
        "--search",
        choices=("ours", "dolfinx", "both"),
        help="find this code's best degree and mesh for the row accuracy again",
    )
    options = parser.parse_args()
    if unknown := set(options.rows) - {*ROWS, *ON_REQUEST}:
        parser.error(
            f"there is no row {unknown.pop()!r}; choose from {', '.join(ROWS + ON_REQUEST)}"
        )
    rows = [importlib.import_module(f"rows.{name}") for name in options.rows or ROWS]
    tables, failures = {}, []
    for row in rows:
        headings = tuple(getattr(row, "HEADINGS", HEADINGS))
        tables.setdefault(headings, []).extend(measured(row, options, failures))
    if options.quick:
        print("These are small sizes, to which the bars and goals do not apply.\n")
    for headings, lines in tables.items():
        print(table_row(headings), table_row(["---"] * len(headings)), *lines, "", sep="\n")
    print(*failures, "## Method", METHOD, sep="\n\n", end="\n\n")
    print(*(f"- {' '.join(row.__doc__.split())}" for row in rows), sep="\n")
    print(f"\n## Machine\n\n{machine()}")
    return int(bool(failures))


if __name__ == "__main__":
    raise SystemExit(main())
