"""Simplices: the paper's problem at k=1 from a mesh in memory, facets included, to the solution, on
one core. Both codes use the same cells, quadrature degrees and Newton tolerance (1e-10), and their
L2 errors must agree to 0.1%. DOLFINx has kernels compiled with `-O3 -march=native -ffast-math`, the
load assembled once, inexact Newton, and tuned BoomerAMG kept across steps."""

from dolfinx_settings import DEFAULT, TUNED
from harness import Line, launch, require

CELLS = {2: "triangle", 3: "tetrahedron"}


def case(dim, n):
    return {"dim": dim, "cell": CELLS[dim], "n": n, "degree": 1, "solution": "paper"}


def measure(options):
    for dim, n in {2: 100, 3: 16}.items() if options.quick else {2: 1000, 3: 64}.items():
        ours = launch("ours", "on_grid", **case(dim, n))
        settings = {"tuned": TUNED[dim], "default": DEFAULT}
        peer = launch("peer_dolfinx", "on_grid", settings=settings, **case(dim, n))
        for name in settings:
            require(peer[name]["dofs"] == ours["dofs"], "the numbers of DoFs differ")
            require(abs(peer[name]["error"] / ours["error"] - 1) < 1e-3, "the errors differ")
        best = min(peer[name]["seconds"] for name in settings)
        ratio = ours["seconds"] / best
        yield Line(
            f"The paper's problem against DOLFINx {peer['version']}, "
            f"{ours['dofs']:,} DoFs in {dim}D",
            ratio,
            f"**{ratio:.2f}× its time**: {ours['seconds']:.2f} s against {best:.2f} s "
            f"({peer['default']['seconds']:.2f} s with PETSc's default hypre options; making the "
            f"meshes took {ours['mesh seconds']:.1f} s and {peer['mesh seconds']:.1f} s)",
            1.0,
            0.5,
            "×",
        )
