"""Hard nonlinearities, from a zero guess and with default options, against exact solutions."""

import functools

import numpy as np
import pytest
import ufl
from ufl import dx, grad, inner

import vem_petsc as vem

SIDES = ["left", "right"]


@pytest.fixture(params=["petsc", "scipy"], autouse=True)
def engine(request, monkeypatch):
    monkeypatch.setenv("VEM_PETSC_BACKEND", request.param)


@functools.cache
def space(dim, degree):
    cells = {(2, 1): 2700, (2, 3): 100, (3, 2): 64}[dim, degree]
    strip = [0] * dim, [1, 0.25, 0.25][:dim]
    return vem.functionspace(vem.voronoi_mesh(cells, lloyd=10, domain=strip), degree)


spaces = pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 3), (3, 2)])


def unknowns(dim, degree):
    V = space(dim, degree)
    return V, vem.Function(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)[0]


def relative_error(exact, u):
    return vem.errornorm(exact, u) / vem.errornorm(exact, vem.Function(u.function_space))


@spaces
@pytest.mark.parametrize(("source", "right"), [(10.0, 0.0), (0.0, 0.6), (30.0, 0.5)])
def test_exponential_conductivity_gives_the_kirchhoff_transform(dim, degree, source, right):
    V, u, v, x = unknowns(dim, degree)
    potential = source * x * (1 - x) / 2 + x * np.expm1(5 * right) / 5
    F = ufl.exp(5 * u) * inner(grad(u), grad(v)) * dx - vem.Constant(V.mesh, source) * v * dx
    report = vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, right * x, SIDES)])
    exact = ufl.ln(1 + 5 * potential) / 5
    # The solution has a boundary layer, so the yardstick is the best that the cells allow.
    assert vem.errornorm(exact, u) < 5 * vem.errornorm(exact, vem.project(exact, V.mesh, degree))
    assert report.iterations <= 12


@spaces
def test_steep_quadratic_conductivity(dim, degree):
    V, u, v, x = unknowns(dim, degree)
    exact = ufl.sin(ufl.pi * x)
    source = -ufl.div((1 + 100 * exact**2) * grad(exact))
    F = (1 + 100 * u**2) * inner(grad(u), grad(v)) * dx - source * v * dx
    report = vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0, SIDES)])
    assert relative_error(exact, u) < 0.01
    assert report.iterations <= 15


@spaces
@pytest.mark.parametrize("p", [1.5, 4.0])
def test_p_laplace_on_a_strip(dim, degree, p):
    V, u, v, x = unknowns(dim, degree)
    kappa = (1e-8 + inner(grad(u), grad(u))) ** (p / 2 - 1)
    F = kappa * inner(grad(u), grad(v)) * dx - v * dx
    report = vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0, SIDES)])
    q = p / (p - 1)
    assert relative_error((0.5**q - abs(x - 0.5) ** q) / q, u) < 0.005
    assert report.iterations <= 15


@spaces
def test_a_conductivity_that_vanishes_at_the_guess(dim, degree):
    V, u, v, x = unknowns(dim, degree)
    vem.solve(u * inner(grad(u), grad(v)) * dx == 0, u, bcs=[vem.dirichletbc(V, 1 + x, SIDES)])
    assert relative_error(ufl.sqrt(1 + 3 * x), u) < 1e-3


def test_radiation_alone_holds_the_solution_although_it_has_no_slope_at_zero():
    V, u, v, x = unknowns(2, 3)
    sigma, source, conductivity = 5.67e-8, 1e4, 50.0
    F = conductivity * inner(grad(u), grad(v)) * dx - source * v * dx
    vem.solve(F + sigma * (u**4 - 300**4) * v * V.mesh.ds(SIDES) == 0, u)
    surface = (300**4 + source / 2 / sigma) ** 0.25
    assert relative_error(surface + source * x * (1 - x) / (2 * conductivity), u) < 1e-9


def test_a_step_into_nan_is_backed_out_of():
    _, u, v, _ = unknowns(2, 3)
    # The first full step reaches u = -2.5, where the logarithm is not defined.
    F = inner(grad(u), grad(v)) * dx + 100 * (ufl.ln(1 + u) + 2.5) * v * dx
    vem.solve(F == 0, u)
    assert relative_error(np.expm1(-2.5), u) < 1e-9


def test_bratu_past_its_fold_is_said_to_have_no_solution():
    V, u, v, x = unknowns(2, 3)
    u.interpolate(0.1 * x * (1 - x))
    before = u.x.array.copy()
    F = inner(grad(u), grad(v)) * dx - 4 * ufl.exp(u) * v * dx
    with pytest.raises(vem.ConvergenceError, match="no solution") as failure:
        vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0, SIDES)])
    assert len(failure.value.residuals) > 1
    assert np.array_equal(u.x.array, before)
