"""Published problems, on Voronoi meshes, converge at the expected rate to their answers."""

import math

import numpy as np
import pytest
import ufl
from form_samples import box_mesh, stiffness, unknowns
from scipy.optimize import brentq
from ufl import div, dx, grad, inner, pi, sin

import vem_petsc as vem


def assert_rates(solve_on, meshes, degree, cap):
    """`solve_on(mesh)` gives the exact solution and ours; `cap` bounds the relative L2 error."""
    errors = []
    for mesh in meshes:
        exact, u = solve_on(mesh)
        errors.append([vem.errornorm(exact, u, norm) for norm in ("L2", "H1")])
    refinement = math.log(meshes[1].num_cells / meshes[0].num_cells) / meshes[0].dim
    l2_rate, h1_rate = np.log(np.divide(*errors)) / refinement
    assert l2_rate > degree + 0.7 and h1_rate > degree - 0.2
    assert errors[1][0] < cap * vem.errornorm(0, u)


def anisotropic(mesh, degree, tensor, solution):
    V, u, v, x = unknowns(mesh, degree)
    K, exact = ufl.as_matrix(tensor), solution(*x)
    F = (inner(K * grad(u), grad(v)) + div(K * grad(exact)) * v) * dx
    vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, exact)])
    return exact, u


@pytest.mark.parametrize(("degree", "cap"), [(1, 1e-2), (2, 2e-4), (3, 5e-6)])
def test_fvca5_test_1_1(degree, cap):
    data = degree, [[1.5, 0.5], [0.5, 1.5]], lambda x, y: 16 * x * (1 - x) * y * (1 - y)
    meshes = box_mesh("polygons", 8), box_mesh("polygons", 24)
    assert_rates(lambda mesh: anisotropic(mesh, *data), meshes, degree, cap)


@pytest.mark.parametrize(("degree", "cap"), [(1, 2e-2), (2, 2e-3)])
def test_fvca6_test_1(degree, cap):
    def solution(x, y, z):
        return 1 + sin(pi * x) * sin(pi * (y + 1 / 2)) * sin(pi * (z + 1 / 3))

    data = degree, [[1, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 1]], solution
    meshes = box_mesh("polyhedra", 4), box_mesh("polyhedra", 8)
    assert_rates(lambda mesh: anisotropic(mesh, *data), meshes, degree, cap)


def nafems_t4(cells, degree):
    mesh = vem.voronoi_mesh(cells, lloyd=10, domain=((0, 0), (0.6, 1)))
    V, T, v, _ = unknowns(mesh, degree)
    F = 52 * stiffness(T, v) * dx + 750 * T * v * mesh.ds(["right", "top"])
    vem.solve(F == 0, T, bcs=[vem.dirichletbc(V, 100.0, "bottom")])
    return T.at([(0.6, 0.2)])[0]


@pytest.mark.parametrize(("degree", "cap"), [(1, 3e-2), (2, 2e-3), (3, 5e-4)])
def test_nafems_t4(degree, cap):
    # The corner where the hot side meets the cooled one limits the rate to about 2.
    coarse, fine = (abs(nafems_t4(cells, degree) - 18.2538) for cells in (60, 3840))
    assert fine < cap and fine < coarse / 8**1.5


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 2), (3, 1), (3, 2)])
def test_nafems_t2(dim, degree):
    # The temperature is linear along the bar, so that any mesh gives it.
    mesh = vem.voronoi_mesh(20, domain=((0,) * dim, (0.1, 0.01, 0.01)[:dim]))
    V, T, v, _ = unknowns(mesh, degree)
    F = 55.6 * stiffness(T, v) * dx + 0.98 * 5.67e-8 * (T**4 - 300**4) * v * mesh.ds("right")
    vem.solve(F == 0, T, bcs=[vem.dirichletbc(V, 1000.0, "left")])
    assert T.at([(0.1, 0.004, 0.007)[:dim]]) == pytest.approx([927.008], abs=5e-4)


def tracy(mesh, degree):
    a, L, dry = 0.328, 15.24, math.exp(-0.328 * 15.24)
    beta = math.hypot(a / 2, pi / L)
    V, h, v, (x, y) = unknowns(mesh, degree)
    w = sin(pi * x / L) * ufl.exp(a * (L - y) / 2) * ufl.sinh(beta * y) / math.sinh(beta * L)
    exact = ufl.ln(dry + (1 - dry) * w) / a
    F = ufl.exp(a * h) * inner(grad(h + y), grad(v)) * dx
    vem.solve(F == 0, h, bcs=[vem.dirichletbc(V, exact)])
    return exact, h


@pytest.mark.parametrize(("degree", "cap"), [(1, 1e-2), (2, 2e-4)])
def test_tracys_solution_of_richards_equation(degree, cap):
    def squeezed(n):
        # The head falls steeply within 0.05 of the sides and the bottom, which cells must resolve.
        copy = box_mesh("polygons", n).to_meshio()
        copy.points[:, 0] = (1 + np.tanh(6 * copy.points[:, 0] - 3) / np.tanh(3)) / 2
        copy.points[:, 1] = np.expm1(4.5 * copy.points[:, 1]) / np.expm1(4.5)
        copy.points *= 15.24
        return vem.Mesh.from_meshio(copy)

    meshes = squeezed(24), squeezed(52)
    assert_rates(lambda mesh: tracy(mesh, degree), meshes, degree, cap)


@pytest.mark.parametrize(
    ("kind", "sizes", "degree", "cap"),
    [
        ("polygons", (8, 24), 1, 1e-3),
        ("polygons", (8, 24), 2, 1e-5),
        ("polygons", (8, 24), 3, 1e-6),
        ("polyhedra", (4, 8), 1, 5e-3),
        ("polyhedra", (4, 8), 2, 2e-4),
    ],
)
def test_the_kirchhoff_transform(kind, sizes, degree, cap):
    def solve_on(mesh):
        V, u, v, x = unknowns(mesh, degree)
        exact = ufl.ln(1 + 2 * ufl.exp(x[0]) * ufl.cos(x[mesh.dim - 1])) / 2
        vem.solve(ufl.exp(2 * u) * stiffness(u, v) * dx == 0, u, bcs=[vem.dirichletbc(V, exact)])
        return exact, u

    assert_rates(solve_on, [box_mesh(kind, n) for n in sizes], degree, cap)


@pytest.mark.parametrize(("degree", "cap"), [(1, 5e-3), (2, 1e-5), (3, 1e-6)])
def test_bratus_problem_on_a_strip(degree, cap):
    theta = brentq(lambda t: t - math.sqrt(2) * math.cosh(t / 4), 0, 4, xtol=1e-15)
    middles = []

    def solve_on(mesh):
        V, u, v, x = unknowns(mesh, degree)
        F = (stiffness(u, v) - ufl.exp(u) * v) * dx
        vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0, ["left", "right"])])
        middles.append(u.at([(0.5, 0.5)])[0])
        return -2 * ufl.ln(ufl.cosh((x[0] - 0.5) * theta / 2) / math.cosh(theta / 4)), u

    assert_rates(solve_on, [box_mesh("polygons", n) for n in (8, 24)], degree, cap)
    assert middles[1] == pytest.approx(0.140539, abs=1e-3 if degree == 1 else 1e-6)
