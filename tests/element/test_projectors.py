"""The element's properties, seen through functions and matrices on a single cell."""

import numpy as np
import pytest
import ufl
from awkward_meshes import CUP, U_SHAPE, awkward, merged_boxes
from model_problems import THE_PAPER, polynomial

import vem_petsc as vem

CELLS = {
    "polygon": lambda: awkward("2d-voronoi"),
    "u-shape": lambda: merged_boxes(U_SHAPE),
    "polyhedron": lambda: awkward("3d-voronoi"),
    "cup": lambda: merged_boxes(CUP),
}


@pytest.fixture(params=[{}, THE_PAPER], ids=["default", "paper"])
def V(request, cell, degree):
    points, cells = CELLS[cell]()
    return vem.functionspace(vem.Mesh(points, cells[:1]), degree, **request.param)


on_every_cell = pytest.mark.parametrize(
    ("cell", "degree"), [(cell, degree) for cell in CELLS for degree in (1, 2, 3)]
)


def dense(form):
    return vem.assemble(form).convert("dense").getDenseArray().copy()


def any_function(V):
    u = vem.Function(V)
    u.x.array[:] = np.random.default_rng(0).normal(size=V.num_dofs)
    return u


@on_every_cell
def test_only_constants_have_no_energy_and_every_function_has_mass(V):
    u, v, one = ufl.TrialFunction(V), ufl.TestFunction(V), vem.Function(V)
    one.interpolate(1.0)
    stiffness = dense(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx)
    rounding = 1e-12 * stiffness.max()
    assert np.abs(stiffness - stiffness.T).max() < rounding
    assert np.abs(stiffness @ one.x.array).max() < rounding
    assert np.linalg.eigvalsh(stiffness)[1] > 1e3 * rounding
    mass = np.linalg.eigvalsh(dense(u * v * ufl.dx))
    assert mass[0] > 1e-10 * mass[-1]


@on_every_cell
def test_the_projections_of_any_function_obey_greens_formula(V):
    """∫ Π∇u · p = -∫ Πu div p + ∮ u p · n, for p of degree k - 1."""
    u, mesh, x = any_function(V), V.mesh, ufl.SpatialCoordinate(V.mesh)
    p = ufl.as_vector(
        [(1.5 + x[(i + 1) % mesh.dim] - 2 * x[i]) ** (V.degree - 1) for i in range(mesh.dim)]
    )
    inside = ufl.dot(ufl.grad(u), p) + (u * ufl.div(p) if V.degree > 1 else 0)
    boundary = vem.assemble(u * ufl.dot(p, ufl.FacetNormal(mesh)) * ufl.ds)
    assert vem.assemble(inside * ufl.dx) == pytest.approx(boundary, rel=1e-10)


@on_every_cell
def test_the_stabilisation_vanishes_against_a_polynomial(V):
    u, p = any_function(V), vem.Function(V)
    exact = polynomial(list(ufl.SpatialCoordinate(V.mesh)), V.degree)
    p.interpolate(exact)
    stiffness = dense(
        ufl.inner(ufl.grad(ufl.TrialFunction(V)), ufl.grad(ufl.TestFunction(V))) * ufl.dx
    )
    consistent = vem.assemble(ufl.inner(ufl.grad(u), ufl.grad(exact)) * ufl.dx)
    assert u.x.array @ stiffness @ p.x.array == pytest.approx(consistent, rel=1e-9)


def test_the_papers_matrix_on_a_square_is_the_one_worked_out_by_hand():
    """The mean gradients give ½ and -½ across; the hourglass mode (1, -1, 1, -1) / 2 the rest."""
    V = vem.functionspace(vem.grid_mesh((1, 1)), 1, **THE_PAPER)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    stiffness = dense(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx)
    np.testing.assert_allclose(stiffness, np.eye(4) - 0.25, atol=1e-14)
