"""Elasticity, a neo-Hookean block and Stokes flow, on the same simplices as DOLFINx."""

import math
from functools import partial

from dolfinx_settings import SOLID, STOKES
from harness import beside_dolfinx, comparison, fastest_pair, launch, require, scaled_side
from winners import quickest, winner

HEADINGS = beside_dolfinx("system")
LIMITS = {"bar": 1.0, "goal": 0.5}

# The boxes along a side that give DOLFINx 500,000 DoFs, and those on which solvers are chosen.
BLOCK, SMALLER_BLOCK = 54, 30
SQUARE, SMALLER_SQUARE = 235, 100


def block(options, law):
    def dolfinx(solver, n=SMALLER_BLOCK):
        return launch("dolfinx_systems", "block_on_grid", law=law, n=n, settings=SOLID[solver])

    solvers, n = [[{"solver": name}] for name in SOLID], scaled_side(options, BLOCK, 3)
    chosen = winner(options, "dolfinx", law, lambda: quickest(dolfinx, solvers))
    ours, peer = fastest_pair(
        partial(launch, "ours_systems", "block_on_grid", law=law, n=n),
        partial(dolfinx, n=n, **chosen),
    )
    require(peer["dofs"] == ours["dofs"], "the numbers of DoFs differ")
    require(abs(ours["work"] / peer["work"] - 1) < 1e-6, "the weight's work differs")
    yield comparison(f"3D {law}, k = 1, {ours['dofs']:,} DoFs", ours, peer, **LIMITS)


def stokes(options):
    def dolfinx(solver, n=SMALLER_SQUARE):
        return launch("dolfinx_systems", "stokes_on_grid", n=n, options=STOKES[solver])

    def vem(pressure, n):
        return launch("ours_systems", "stokes_on_grid", n=n, pressure=pressure)

    def matching(pressure, n):
        """The boxes that give DOLFINx's error on n, to 1%. Both errors fall as 1 / n²."""
        excess = vem(pressure, 40)["error"] / their_error
        return n if abs(excess - 1) < 0.01 else math.ceil(n * math.sqrt(excess))

    solvers = [[{"solver": name}] for name in STOKES]
    theirs = winner(options, "dolfinx", "Stokes", lambda: quickest(dolfinx, solvers))
    their_error, n = dolfinx(n=40, **theirs)["error"], scaled_side(options, SQUARE, 2)
    pressures = [[{"pressure": "DG"}], [{"pressure": "VEM"}]]

    def smaller(pressure):
        return vem(pressure, matching(pressure, SMALLER_SQUARE))

    chosen = winner(options, "ours", "Stokes", lambda: quickest(smaller, pressures))
    boxes = matching(n=n, **chosen)
    ours, peer = fastest_pair(partial(vem, n=boxes, **chosen), partial(dolfinx, n=n, **theirs))
    require(peer["error"] < 1.1 * their_error * (40 / n) ** 2, "DOLFINx's error has not fallen")
    require(abs(ours["error"] / peer["error"] - 1) < 0.02 + 2 / n, "the errors differ")
    notes = [
        f"{2 * side**2:,} cells, {result['dofs']:,} DoFs, error {result['error']:.2e}"
        for side, result in ((boxes, ours), (n, peer))
    ]
    yield comparison("2D Stokes, k = 2", ours, peer, notes, **LIMITS)


def measure(options):
    yield from (partial(block, options, law) for law in ("elasticity", "neo-Hookean"))
    yield partial(stokes, options)
