"""From a mesh in memory to the local stiffness matrices of the Laplace form, against PolyDiM."""

from functools import partial

from harness import Line, fastest_pair, launch, require, scaled, voronoi

HEADINGS = [
    "cells", "vem_petsc, a cell", "with the global matrix", "PolyDiM, a cell",
    "as in its examples", "speed-up",
]  # fmt: skip
CELLS = {2: 20_000, 3: 2000}
LIMITS = {2: (5, 20), 3: (10, 50)}


def speed_up(ours, peer):
    require(ours["local dofs"] == peer["local dofs"], "the numbers of DoFs differ")
    energies = ours["energies"] + peer["energies"]
    require(all(abs(each - 1) < 1e-7 for each in energies), f"x has energies {energies}")
    return (peer["seconds"] - peer["python"]) / ours["seconds"]


def compared(dim, cells, degree):
    run = partial(launch, task="local_matrices", path=voronoi(dim, cells), degree=degree)
    ours, peer = fastest_pair(partial(run, "ours"), partial(run, "polydim_elements"))
    usual, ratio = peer["geometry"] + peer["space"] + peer["by_quadrature"], speed_up(ours, peer)
    times = ours["seconds"], ours["assembled"], peer["seconds"] - peer["python"], usual
    text = " | ".join([*(f"{1e6 * each / cells:,.1f} µs" for each in times), f"**{ratio:.1f}**"])
    case = f"{cells:,} in {dim}D, k = {degree}"
    yield Line(case, ratio, text, *LIMITS[dim], higher_is_better=True)


def measure(options):
    for dim, cells in CELLS.items():
        yield from (partial(compared, dim, scaled(options, cells), k) for k in (1, 2, 3))
