"""Goes once through each part of the package, so that the image holds its compiled kernels."""

import tempfile
from pathlib import Path

import ufl

import vem_petsc as vem


def solve_on(mesh, degree, folder):
    V = vem.functionspace(mesh, degree)
    u, v = vem.Function(V), ufl.TestFunction(V)
    F = (1 + u**2) * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx + (u - 1) * v * ufl.ds
    vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0, "left")])
    vem.errornorm(ufl.SpatialCoordinate(mesh)[0], u, "H1")
    vem.assemble((1 + u) ** 8 * ufl.dx(degree=2))
    u.at([[0.5] * mesh.dim])
    vem.write(folder / "u.vtu", u, subdivide=1)
    vem.plot(u, folder / "u.png")


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    for dim, cell in ((2, "triangle"), (3, "tetrahedron")):
        simplices = vem.grid_mesh((3,) * dim, cell=cell, perturb=0.2)
        derived = [vem.dual_mesh(simplices), vem.agglomerate(simplices, 4)]
        for mesh in (simplices, *derived, vem.voronoi_mesh(27, dim=dim)):
            vem.write(folder / "mesh.vtu", mesh)
            vem.read_mesh(folder / "mesh.vtu").check()
            for degree in (1, 3):
                solve_on(mesh, degree, folder)
