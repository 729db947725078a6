"""The stiffness of a periodic copper polycrystal, with grains as cells against tetrahedra."""

from functools import partial

import numpy as np
from dolfinx_settings import POLYCRYSTAL
from harness import beside_dolfinx, comparison, fastest_pair, launch, require, stored_mesh
from winners import accurate_winner, kept, quickest

HEADINGS = beside_dolfinx("stiffness of 200 grains")
GRAINS, LLOYD_STEPS, TARGET = 200, 2, 0.005

# Hashin and Shtrikman's bounds on the shear modulus of copper, in GPa.
BOUNDS = 45.96, 49.45


def tetrahedra(degree, size, algorithm=1, solver="two levels, SOR", rtol=0.1):
    path, small = (stored_mesh(3, count, LLOYD_STEPS, periodic=True) for count in (GRAINS, 8))
    mesh = {"path": path, "small_path": small, "size": size, "algorithm": algorithm}
    solving = {"degree": degree, "options": POLYCRYSTAL[solver], "rtol": rtol}
    return launch("dolfinx_polycrystal", "polycrystal", **mesh, **solving)


def grains(**chosen):
    return launch("ours_answers", "polycrystal", grains=GRAINS, lloyd=LLOYD_STEPS, **chosen)


def converged():
    """By a Fourier method on voxels. A coarser grid must confirm it to a third of the target."""
    case = {"grains": GRAINS, "lloyd": LLOYD_STEPS}
    coarse, fine = (
        np.array(launch("voxels", "stiffness", n=n, **case)["stiffness"]) for n in (35, 63)
    )
    require(distance(coarse, fine) < TARGET / 3, "the reference has not converged")
    return fine.round(4).tolist()


def distance(stiffness, reference):
    """The largest relative error of the energy, over all mean strains."""
    return np.abs(np.linalg.eigvals(np.linalg.solve(reference, stiffness)) - 1).max()


def search_ours(run):
    ladders = [[{"degree": k, "cuts": cuts, "rtol": 0.03} for cuts in range(5)] for k in (1, 2, 3)]
    best = quickest(run, ladders, TARGET)
    return quickest(run, [[best | {"rtol": rtol}] for rtol in (0.03, 0.1, 0.3)], TARGET)


def search_dolfinx(run):
    sizes = 10, 0.4, 0.36, 0.34, 0.32, 0.3, 0.25, 0.2, 0.14, 0.1
    best = quickest(run, [[{"degree": k, "size": h} for h in sizes] for k in (2, 3, 1)], TARGET)
    for name, values in (
        ("rtol", (0.1, 0.2)),
        ("algorithm", (1, 10)),
        ("solver", POLYCRYSTAL),
    ):
        best = quickest(run, [[best | {name: value}] for value in values], TARGET)
    return best


def measure(options):
    reference = np.array(kept("polycrystal: stiffness", converged))
    require(BOUNDS[0] < np.trace(reference) / 10 < BOUNDS[1], "the reference is out of bounds")

    def judged(solve, **chosen):
        result = solve(**chosen)
        return result | chosen | {"error": distance(result["stiffness"], reference)}

    runs = []
    for code, solve, search in (
        ("ours", grains, search_ours),
        ("dolfinx", tetrahedra, search_dolfinx),
    ):
        run = partial(judged, solve)
        chosen = accurate_winner(options, code, "polycrystal", partial(search, run), run, TARGET)
        runs.append(partial(run, **chosen))
    results = fastest_pair(*runs)
    require(all(result["error"] <= TARGET for result in results), "an error is too large")
    note = "k = {degree}, {cells:,} cells, {dofs:,} DoFs, error {error:.2%}"
    notes = [note.format(**result) for result in results]
    yield comparison(f"to {TARGET:.1%}", *results, notes, bar=0.333, goal=0.1)
