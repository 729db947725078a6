"""Simplices: the paper's problem at k=1 from a mesh in memory, facets included, to the solution, on
one core. Both codes use the same cells, quadrature degrees and Newton tolerance (1e-10), and their
L2 errors must agree to 0.1%. DOLFINx has kernels compiled with `-O3 -march=native -ffast-math`, the
load assembled once, inexact Newton, and tuned BoomerAMG kept across steps."""

from functools import partial

from dolfinx_settings import DEFAULT, TUNED
from harness import Line, launch, median_pair, require

CELLS = {2: "triangle", 3: "tetrahedron"}


def case(dim, n):
    return {"dim": dim, "cell": CELLS[dim], "n": n, "degree": 1, "solution": "paper"}


def dolfinx(settings, dim, n):
    result = launch("peer_dolfinx", "on_grid", settings={"chosen": settings}, **case(dim, n))
    return result | result["chosen"]


def share(ours, peer):
    require(peer["dofs"] == ours["dofs"], "the numbers of DoFs differ")
    require(abs(peer["error"] / ours["error"] - 1) < 1e-3, "the errors differ")
    return ours["seconds"] / peer["seconds"]


def measure(options):
    for dim, n in {2: 100, 3: 16}.items() if options.quick else {2: 1000, 3: 64}.items():
        ours, peer, (least, most) = median_pair(
            partial(launch, "ours", "on_grid", **case(dim, n)),
            partial(dolfinx, TUNED[dim], dim, n),
            share,
        )
        default = dolfinx(DEFAULT, dim, n)
        best = max(peer, default, key=partial(share, ours))
        ratio = share(ours, best)
        yield Line(
            f"The paper's problem against DOLFINx {peer['version']}, "
            f"{ours['dofs']:,} DoFs in {dim}D",
            ratio,
            f"**{ratio:.2f}× its time** ({least:.2f} to {most:.2f}): "
            f"{ours['seconds']:.2f} s against {best['seconds']:.2f} s "
            f"({default['seconds']:.2f} s with PETSc's default hypre options; making the "
            f"meshes took {ours['mesh seconds']:.1f} s and {peer['mesh seconds']:.1f} s)",
            1.0,
            0.5,
            "×",
        )
