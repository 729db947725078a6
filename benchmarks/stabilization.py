"""Errors of each stabilisation, as ratios to those of the best piecewise polynomials.

The problem is -div(K grad u / (1 + u)²) = f with u = ½ ∏ sin πx_i. Each entry is the L2 ratio and
the H1 ratio. Run with `--voronoi` for the isotropic problem on Voronoi meshes alone.
"""

import math
import sys

import numpy as np
import ufl

import vem_petsc as vem

SPACES = {
    "paper": {"basis": "monomial", "stabilization": "dofi"},
    "default": {},
    "default × ¼": {"stabilization_scale": 0.25},
    "default × 4": {"stabilization_scale": 4.0},
}


def meshes(dim: int, degree: int) -> dict[str, vem.Mesh]:
    side = 16 if dim == 2 else 6 if degree < 3 else 4
    cells, simplex = side**dim, "triangle" if dim == 2 else "tetrahedron"
    finer = vem.grid_mesh(
        (2 * side,) * dim, simplex if dim == 2 else None, perturb=0.2 * (dim == 2)
    )
    return {
        "Voronoi": vem.voronoi_mesh(cells, dim=dim, lloyd=20),
        "random Voronoi": vem.voronoi_mesh(cells, dim=dim, lloyd=0),
        "distorted": vem.grid_mesh((side,) * dim, perturb=0.3),
        "non-convex": chevrons(side) if dim == 2 else vem.extrude(chevrons(side), side),
        "agglomerated": vem.agglomerate(finer, cells),
        "thin": vem.grid_mesh((8 * side, *[side // 2] * (dim - 1))),
    }


def chevrons(n: int) -> vem.Mesh:
    """Squares whose inner horizontal sides are bent upward at their middles."""
    i, j = np.meshgrid(np.arange(2 * n + 1), np.arange(n + 1), indexing="ij")
    bend = 0.4 * (i % 2) * (j > 0) * (j < n)
    points = np.column_stack([i.ravel() / (2 * n), (j + bend).ravel() / n])
    first = (i * (n + 1) + j)[:-1:2, :-1].reshape(-1, 1)
    return vem.Mesh(points, first + np.array([0, 1, 2, 2, 1, 0]) * (n + 1) + [0, 0, 0, 1, 1, 1])


def ratios(
    mesh: vem.Mesh, degree: int, anisotropy: float, spaces: list[dict]
) -> list[tuple[float, float]]:
    """The L2 and H1 ratios, for each set of arguments of `functionspace`."""
    x = ufl.SpatialCoordinate(mesh)
    exact = math.prod(ufl.sin(ufl.pi * each) for each in x) / 2
    gap = ufl.grad(exact) - vem.project(ufl.grad(exact), mesh, degree - 1)
    best_h1 = math.sqrt(vem.assemble(ufl.dot(gap, gap) * ufl.dx(degree=2 * degree + 6)))
    best_l2 = vem.errornorm(exact, vem.project(exact, mesh, degree))

    strong = np.array([0.8, 0.6, 0.0][: mesh.dim])
    K = vem.Constant(mesh, np.eye(mesh.dim) + (anisotropy - 1) * np.outer(strong, strong))
    # (f, Π_k v) sees only Π_k f, which is computed once for all the spaces.
    f = vem.project(-ufl.div(K * ufl.grad(exact) / (1 + exact) ** 2), mesh, degree)
    results = []
    for arguments in spaces:
        V = vem.functionspace(mesh, degree, **arguments)
        u, v = vem.Function(V), ufl.TestFunction(V)
        F = ufl.dot(K * ufl.grad(u), ufl.grad(v)) / (1 + u) ** 2 * ufl.dx - f * v * ufl.dx
        vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0)])
        results.append((vem.errornorm(exact, u) / best_l2, vem.errornorm(exact, u, "H1") / best_h1))
    return results


def main() -> None:
    only_voronoi = "--voronoi" in sys.argv
    print("| cells | anisotropy | dim | k |", " | ".join(SPACES), "|")
    print("| --- " * (4 + len(SPACES)) + "|")
    for dim, degree in [(2, 1), (2, 2), (2, 3), (2, 4), (3, 1), (3, 2), (3, 3)]:
        for name, mesh in list(meshes(dim, degree).items())[: 1 if only_voronoi else None]:
            for anisotropy in (1,) if only_voronoi else (1, 100):
                pairs = ratios(mesh, degree, anisotropy, list(SPACES.values()))
                entries = " | ".join(f"{l2:.2f} / {h1:.2f}" for l2, h1 in pairs)
                print(f"| {name} | {anisotropy} | {dim} | {degree} | {entries} |", flush=True)


if __name__ == "__main__":
    main()
