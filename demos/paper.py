"""The numerical test of Cangiani, Chatzipantelidis, Diwan and Georgoulis (arXiv 1707.01592).

    -div(κ(u) grad u) = f in the unit square,    u = 0 on its boundary,
    κ(u) = 1 / (1 + u)²,    u = (x - x²)(y - y²)

It is solved at degree 1 on four families of meshes. The table for the Voronoi meshes is the
paper's, whose errors are absolute. The plots show relative errors.

    python demos/paper.py
"""

import itertools
import math
from pathlib import Path
from typing import NamedTuple

import ufl
from matplotlib.figure import Figure

import vem_petsc as vem

DIVISIONS = 2, 4, 8, 16, 32, 64
FAMILIES = {
    "triangles": lambda n: vem.grid_mesh((n, n), cell="triangle"),
    "squares": lambda n: vem.grid_mesh((n, n)),
    "random quadrilaterals": lambda n: vem.grid_mesh((n, n), perturb=0.25),
    "Voronoi": lambda n: vem.voronoi_mesh(n * n, lloyd=100),
}
L2_NORM, H1_NORM = 1 / 30, 1 / math.sqrt(45)  # of the exact solution


class Row(NamedTuple):
    dofs: int
    l2: float
    h1: float
    picard_steps: int
    newton_steps: int


def kappa(u):
    return 1 / (1 + u) ** 2


def solve(mesh):
    x, y = ufl.SpatialCoordinate(mesh)
    exact = (x - x**2) * (y - y**2)
    f = -ufl.div(kappa(exact) * ufl.grad(exact))

    V = vem.functionspace(mesh, degree=1, basis="monomial", stabilization="dofi")
    u, v = vem.Function(V), ufl.TestFunction(V)
    F = kappa(u) * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx - f * v * ufl.dx

    steps = []
    for method in "picard", "newton":
        u.interpolate(0.0)
        report = vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0)], method=method, rtol=1e-10)
        steps.append(report.iterations)
    return Row(V.num_dofs, vem.errornorm(exact, u, "L2"), vem.errornorm(exact, u, "H1"), *steps)


def orders(coarse, fine):
    """The empirical orders of convergence in L2 and H1, with 1 / sqrt(DoFs) for the cell size."""
    refinement = math.log(fine.dofs / coarse.dofs) / 2
    return math.log(coarse.l2 / fine.l2) / refinement, math.log(coarse.h1 / fine.h1) / refinement


def print_table(family, rows):
    print(f"\n{family}\n DoFs  L2 error    EOC  H1 error    EOC  Picard  Newton")
    rates = [[f"{rate:.3f}" for rate in orders(*pair)] for pair in itertools.pairwise(rows)]
    for row, (l2_rate, h1_rate) in zip(rows, [("", ""), *rates], strict=True):
        errors = f"{row.l2:.2e} {l2_rate:>6}  {row.h1:.2e} {h1_rate:>6}"
        print(f"{row.dofs:5}  {errors}  {row.picard_steps:6}  {row.newton_steps:6}")


def plot_convergence(tables, path):
    figure = Figure(figsize=(9, 4), layout="constrained")
    panels = [
        ("h1", H1_NORM, 1, r"$\|\nabla u - \Pi_0 \nabla u_h\| \,/\, \|\nabla u\|$"),
        ("l2", L2_NORM, 2, r"$\|u - \Pi_1 u_h\| \,/\, \|u\|$"),
    ]
    for axes, (name, norm, order, label) in zip(figure.subplots(1, 2), panels, strict=True):
        for (family, rows), marker in zip(tables.items(), "^sdh", strict=True):
            sizes = [math.sqrt(row.dofs) for row in rows]
            errors = [getattr(row, name) / norm for row in rows]
            axes.loglog(sizes, errors, marker=marker, fillstyle="none", label=family)
        slope = [errors[-1] / 2**order * (sizes[-1] / size) ** order for size in sizes[1:]]
        axes.loglog(sizes[1:], slope, "k--", linewidth=1, label=f"order {order}")
        axes.set(xlabel=r"$\sqrt{\mathrm{DoFs}}$", ylabel=label)
        axes.grid(which="both", alpha=0.2)
        axes.legend()
    figure.savefig(path, dpi=110)


def main():
    tables = {}
    for family, make in FAMILIES.items():
        meshes = [make(n) for n in DIVISIONS]
        tables[family] = [solve(mesh) for mesh in meshes]

    if meshes[0].comm.rank == 0:
        for family, rows in tables.items():
            print_table(family, rows)
        Path("results").mkdir(exist_ok=True)
        plot_convergence(tables, "results/convergence.png")
        print("\nThe plots are in results/convergence.png")
    return tables["Voronoi"][-1].l2


if __name__ == "__main__":
    main()
