"""At degree 1 on simplices the method is linear finite elements, as scikit-fem has them."""

import numpy as np
import pytest
import skfem
import ufl
from awkward_meshes import as_lists, simplices
from model_problems import THE_PAPER, kappa
from skfem.helpers import dot, grad

import vem_petsc as vem


def source(x):
    return 2 + 3 * x[0] * x[1]


def boundary_values(x):
    return 0.3 * x[0] - 0.2 * x[1] ** 2


def linear_basis(mesh):
    points, cells = as_lists(mesh)
    corners = np.array([np.unique(cell) for cell in cells])
    kind = skfem.MeshTri if mesh.dim == 2 else skfem.MeshTet
    theirs = kind(points.T.copy(), corners.T.copy())
    return skfem.Basis(theirs, theirs.elem(), intorder=7)


def finite_element_solution(basis):
    """By fixed-point steps, down to rounding."""
    stiffness = skfem.BilinearForm(lambda u, v, w: kappa(w.last) * dot(grad(u), grad(v)))
    load = skfem.LinearForm(lambda v, w: source(w.x) * v).assemble(basis)
    solution = boundary_values(basis.mesh.p)
    for _ in range(20):
        matrix = stiffness.assemble(basis, last=basis.interpolate(solution))
        solution = skfem.solve(*skfem.condense(matrix, load, solution, D=basis.get_dofs()))
    return solution


@pytest.mark.parametrize("space", [{}, THE_PAPER], ids=["default", "paper"])
@pytest.mark.parametrize(("dim", "n"), [(2, 10), (3, 5)])
def test_the_nonlinear_solution_is_the_same(dim, n, space):
    mesh = simplices(dim, n)
    V, dx = vem.functionspace(mesh, 1, **space), ufl.dx(degree=7)
    u, v = vem.Function(V), ufl.TestFunction(V)
    F = kappa(u) * ufl.inner(ufl.grad(u), ufl.grad(v)) * dx
    F -= source(ufl.SpatialCoordinate(mesh)) * v * dx
    vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, boundary_values)])

    basis = linear_basis(mesh)
    assert V.num_dofs == basis.N
    np.testing.assert_allclose(
        u.at(basis.mesh.p.T), finite_element_solution(basis), rtol=0, atol=1e-10
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_the_matrices_are_the_same(dim):
    mesh = simplices(dim, 3)
    V, basis = vem.functionspace(mesh, 1), linear_basis(mesh)
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(mesh)
    form = (source(x) * ufl.inner(ufl.grad(u), ufl.grad(v)) + u * v + x[1] * u.dx(0) * v) * ufl.dx
    ours = vem.assemble(form + 2 * u * v * ufl.ds).convert("dense").getDenseArray().copy()

    inside = skfem.BilinearForm(
        lambda u, v, w: source(w.x) * dot(grad(u), grad(v)) + u * v + w.x[1] * grad(u)[0] * v
    )
    robin = skfem.BilinearForm(lambda u, v, w: 2 * u * v)
    theirs = (inside.assemble(basis) + robin.assemble(basis.boundary())).toarray()

    numbers = vem.Function(V)
    numbers.x.array[:] = np.arange(V.num_dofs)
    order = np.rint(numbers.at(basis.mesh.p.T)).astype(int)
    np.testing.assert_allclose(ours[np.ix_(order, order)], theirs, rtol=0, atol=1e-12)
