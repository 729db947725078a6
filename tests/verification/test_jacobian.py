"""The Jacobian is the residual's derivative, that of the stabilisation included."""

import itertools

import numpy as np
import pytest
import ufl
from awkward_meshes import awkward
from model_problems import THE_PAPER, kappa, solve_nonlinear, wave

import vem_petsc as vem

SPACES = [
    *(("2d-agglomerates", k, {}) for k in (1, 2, 4)),
    ("2d-triangles", 1, {}),
    ("2d-voronoi", 3, THE_PAPER),
    ("3d-tetrahedra", 1, {}),
    ("3d-voronoi", 1, THE_PAPER),
    ("3d-warped-faces", 3, {}),
]
STEP = 1e-6


def paper(u, v, x):
    return (kappa(u) * ufl.inner(ufl.grad(u), ufl.grad(v)) - x[0] * v) * ufl.dx


def everything(u, v, x):
    """A flux that depends on x, u and ∇u, with advection, reaction and radiation."""
    slope = ufl.grad(u)
    flux = (ufl.exp(u) + x[0]) * ufl.sqrt(1 + slope**2) * slope + x * ufl.dot(x, slope) * u**2
    lower_order = u * slope[0] + ufl.exp(2 * u)
    return (ufl.dot(flux, ufl.grad(v)) + lower_order * v) * ufl.dx + (1 + u) ** 4 * v * ufl.ds


@pytest.fixture(params=SPACES, ids=lambda case: f"{case[0]}-{case[1]}")
def rough(request):
    """A function far from any polynomial, so that the stabilisation counts."""
    name, degree, space = request.param
    u = vem.Function(vem.functionspace(vem.Mesh(*awkward(name)), degree, **space))
    x = ufl.SpatialCoordinate(u.function_space.mesh)
    u.interpolate(wave(list(x)) + 0.1 * ufl.sin(40 * x[0] + 23 * x[1]))
    return u


def check_derivative(residual_at, matrix, state, direction):
    """Central differences with this step are good to about 1e-9."""
    ahead, behind = (residual_at(state + sign * STEP * direction) for sign in (1, -1))
    given, product = matrix.createVecs()
    given.array[:] = direction
    matrix.mult(given, product)
    error = np.linalg.norm((ahead - behind) / (2 * STEP) - product.array)
    assert error < 1e-7 * product.norm()


def direction_for(u):
    direction = vem.Function(u.function_space)
    direction.interpolate(lambda x: np.cos(31 * x[0] - 17 * x[1]) + x[-1])
    return direction.x.array


def residual_of(form, u):
    V = u.function_space
    return form(u, ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh))


@pytest.mark.parametrize("form", [paper, everything])
def test_the_matrix_of_snes_matches_differences_of_its_residual(rough, form):
    state = rough.x.array.copy()
    problem = vem.NonlinearProblem(residual_of(form, rough), rough)
    matrix = problem.snes.getJacobian()[0]
    x, residual = matrix.createVecs()

    def residual_at(values):
        x.array[:] = values
        problem.snes.computeFunction(x, residual)
        return residual.array.copy()

    residual_at(state)
    problem.snes.computeJacobian(x, matrix)
    check_derivative(residual_at, matrix, state, direction_for(rough))


@pytest.mark.parametrize("form", [paper, everything])
def test_the_assembled_derivative_matches_differences_of_the_assembled_residual(rough, form):
    F, state = residual_of(form, rough), rough.x.array.copy()

    def residual_at(values):
        rough.x.array[:] = values
        return vem.assemble(F).array.copy()

    matrix = vem.assemble(ufl.derivative(F, rough))
    check_derivative(residual_at, matrix, state, direction_for(rough))


@pytest.mark.parametrize("space", [{}, THE_PAPER], ids=["default", "paper"])
@pytest.mark.parametrize(
    ("name", "k"), [("2d-voronoi", 1), ("2d-agglomerates", 3), ("3d-voronoi", 1), ("3d-dual", 2)]
)
def test_newton_converges_quadratically_and_picard_does_not(name, k, space):
    V = vem.functionspace(vem.Mesh(*awkward(name)), k, **space)

    def squares(method):
        """Whether each step, between a residual of 1e-2 and rounding, about squares it."""
        residuals = np.array(solve_nonlinear(V, method=method, rtol=1e-12).report.residuals)
        steps = itertools.pairwise(residuals / residuals[0])
        return [new < max(20 * old**2, 1e-14) for old, new in steps if old < 1e-2]

    newton = squares("newton")
    assert len(newton) >= 2 and all(newton)
    assert not all(squares("picard"))
