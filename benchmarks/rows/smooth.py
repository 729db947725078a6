"""The time to a small L2 error of a smooth solution in a box, meshing included."""

import itertools
from functools import partial

from dolfinx_settings import SMALL_SCALAR
from harness import beside_dolfinx, comparison, fastest_pair, launch, require
from winners import accurate_winner, quickest

HEADINGS = beside_dolfinx("solution and L2 error")
TARGETS = {2: 1e-9, 3: 1e-6}
GRIDS = {2: ["quadrilateral", "triangle"], 3: ["hexahedron", "tetrahedron"]}
DEGREES = {
    (2, "paper"): [4, 5, 6, 8],
    (2, "sine"): [8, 10, 12, 6],
    (3, "paper"): [2, 3, 4, 6],
    (3, "sine"): [5, 6, 7, 8, 9],
}
WORKERS = {"ours": "ours", "dolfinx": "dolfinx_scalar"}


def on(code, task, solver=None, **arguments):
    settings = {"settings": SMALL_SCALAR[solver or "lagged LU"]} if code == "dolfinx" else {}
    return launch(WORKERS[code], task, **settings, **arguments)


def search(code, dim, solution):
    """A candidate is given up when it takes longer than the best so far."""
    case, best, least = {"dim": dim, "solution": solution}, None, 3.0
    for cell, degree in itertools.product(GRIDS[dim], DEGREES[dim, solution]):
        candidate = {"cell": cell, "degree": degree}
        found = on(code, "search", target=TARGETS[dim], most_seconds=least / 2, **case, **candidate)
        if found["error"] <= TARGETS[dim] and (best is None or found["seconds"] < least):
            best, least = candidate | {"n": found["n"]}, found["seconds"]
    require(best, "no candidate reaches the error")
    if code == "ours":
        return best
    solvers = [[best | {"solver": name}] for name in SMALL_SCALAR]
    return quickest(partial(on, code, "on_grid", with_mesh=True, **case), solvers, TARGETS[dim])


def compared(options, solution, dim):
    runs, notes, target = [], [], TARGETS[dim]
    for code in WORKERS:
        run = partial(on, code, "on_grid", dim=dim, solution=solution, with_mesh=True)
        find = partial(search, code, dim, solution)
        chosen = accurate_winner(options, code, f"{solution}, {dim}D", find, run, target)
        runs.append(partial(run, **chosen))
        notes.append("{cell}, k = {degree}, n = {n}".format(**chosen))
    results = fastest_pair(*runs)
    require(all(result["error"] <= target for result in results), "an error is too large")
    name = "the paper's polynomial" if solution == "paper" else "a sine"
    yield comparison(f"{dim}D, {name}, {target:.0e}", *results, notes, bar=3.0, goal=1.0)


def measure(options):
    cases = itertools.product(("paper", "sine"), TARGETS)
    return (partial(compared, options, *case) for case in cases)
