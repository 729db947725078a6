"""The paper's problem at k = 1, on the same triangles and tetrahedra as DOLFINx."""

from functools import partial

from dolfinx_settings import LARGE_SCALAR
from harness import beside_dolfinx, comparison, fastest_pair, launch, require, scaled_side
from winners import quickest, winner

HEADINGS = beside_dolfinx("the paper's problem")

# The cell, the boxes along a side, and those on which DOLFINx's solver is chosen.
GRIDS = {2: ("triangle", 1000, 400), 3: ("tetrahedron", 64, 32)}


def compared(options, dim):
    cell, n, fewer = GRIDS[dim]
    case, n = (
        {"dim": dim, "cell": cell, "degree": 1, "solution": "paper"},
        scaled_side(options, n, dim),
    )

    def dolfinx(solver, n=fewer):
        return launch("dolfinx_scalar", "on_grid", settings=LARGE_SCALAR[solver], n=n, **case)

    solvers = [[{"solver": name}] for name in LARGE_SCALAR]
    chosen = winner(options, "dolfinx", f"simplices, {dim}D", lambda: quickest(dolfinx, solvers))
    ours, peer = fastest_pair(
        partial(launch, "ours", "on_grid", n=n, **case), partial(dolfinx, n=n, **chosen)
    )
    require(peer["dofs"] == ours["dofs"], "the numbers of DoFs differ")
    require(abs(peer["error"] / ours["error"] - 1) < 1e-3, "the errors differ")
    yield comparison(f"{dim}D, {ours['dofs']:,} DoFs", ours, peer, bar=1.0, goal=0.5)


def measure(options):
    return (partial(compared, options, dim) for dim in GRIDS)
