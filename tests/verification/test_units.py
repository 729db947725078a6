"""Results do not depend on units, nor on the contrast between materials."""

import numpy as np
import pytest
import ufl
from form_samples import (
    at_x,
    box_mesh,
    dim_of,
    distance,
    engine,  # noqa: F401
    interpolant,
    largest,
    layered_mesh,
    on_both_engines,
    stiffness,
    unknowns,
)
from ufl import dx

import vem_petsc as vem

pytestmark = on_both_engines

SMALL = [("polygons", 4, 3), ("polyhedra", 2, 2), ("triangles", 4, 1)]

# Past the sizes up to which the matrix is factorised.
LARGE = [("polygons", 52, 1), ("polygons", 30, 2), ("polyhedra", 5, 2), ("tetrahedra", 12, 1)]


def scaled_solution(kind, n, degree, method, length=1.0, kappa=1.0, level=1.0, origin=0.0):
    """One problem in any units: the steps, then some values and the flux without units."""
    mesh = scaled_mesh(kind, n, length, origin)
    V, u, v, x = unknowns(mesh, degree)
    s, y, size = u / level, (x[1] - origin) / length, kappa * level / length
    F = kappa * (1 + s**2) * stiffness(u, v) * dx + size / length * (s - 3 * y) * v * dx
    F += size * s**4 * v * mesh.ds(lambda x: x[0] > origin + 0.999999 * length)
    inlet = vem.dirichletbc(V, level * y, lambda x: x[0] < origin + 1e-6 * length)
    problem = vem.NonlinearProblem(F, u, [inlet], method)
    report = problem.solve()
    assert (report.linear_iterations > 2 * report.iterations) == ((kind, n, degree) in LARGE)
    points = origin + length * np.random.default_rng(0).random((20, mesh.dim))
    flux = vem.flux(problem) / size / length ** (mesh.dim - 1)
    return report.iterations, [*u.at(points) / level, flux]


def scaled_mesh(kind, n, length, origin):
    copy = box_mesh(kind, n).to_meshio()
    copy.points = origin + length * copy.points
    return vem.Mesh.from_meshio(copy)


@pytest.mark.parametrize(
    ("kind", "n", "degree", "method"),
    [(*each, "newton") for each in SMALL + LARGE] + [(*each, "picard") for each in SMALL],
)
def test_other_units_give_the_scaled_solution_in_as_many_steps(kind, n, degree, method):
    steps, values = scaled_solution(kind, n, degree, method)
    for units in (
        {"length": 1e3, "kappa": 1e-12, "level": 1e7, "origin": 5e6},
        {"length": 1e-6, "kappa": 1e6, "level": 1e-9},
    ):
        other_steps, other_values = scaled_solution(kind, n, degree, method, **units)
        assert other_values == pytest.approx(values, abs=1e-8)
        assert other_steps == steps


@pytest.mark.parametrize(
    ("kind", "n", "degree"),
    [*SMALL, ("polygons", 52, 1), ("polygons", 28, 2), ("polyhedra", 4, 2), ("tetrahedra", 12, 1)],
)
@pytest.mark.parametrize("ratio", [1e6, 1e-6])
def test_a_jump_of_a_million_is_solved_to_the_tolerance_in_both_materials(kind, n, degree, ratio):
    mesh = layered_mesh(kind, n)
    V, u, v, x = unknowns(mesh, degree)
    assert n in (2, 4) or V.num_dofs > {2: 5000, 3: 1500}[dim_of(kind)]
    slope = 2 / (1 + ratio)
    exact = slope * (ratio * ufl.min_value(x[0], 0.5) + ufl.max_value(x[0] - 0.5, 0))
    conduction = (1 + (u - exact) ** 2) * stiffness(u, v)
    F = conduction * mesh.dx("a") + ratio * conduction * mesh.dx("b")
    bcs = [vem.dirichletbc(V, 0.0, at_x(0)), vem.dirichletbc(V, 1.0, at_x(1))]
    problem = vem.NonlinearProblem(F, u, bcs)
    problem.solve()
    assert distance(u, interpolant(V, exact)) < 2e-9
    for side, sign in (0, 1), (1, -1):
        assert vem.flux(problem, at_x(side)) == pytest.approx(sign * slope * ratio, rel=1e-6)


@pytest.mark.parametrize(("kind", "n", "degree"), [("polygons", 52, 1), ("polyhedra", 4, 2)])
def test_a_stiff_material_that_only_a_soft_one_holds(kind, n, degree):
    mesh = layered_mesh(kind, n)
    V, u, v, x = unknowns(mesh, degree)
    kappa = 1 + (1e6 - 1) * mesh.cell_field("is_b")
    F = kappa * stiffness(u, v) * dx - v * mesh.ds(at_x(1))
    vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0, at_x(0))])
    exact = interpolant(V, ufl.min_value(x[0], 0.5) + 1e-6 * ufl.max_value(x[0] - 0.5, 0))
    # Rounding alone is amplified by the jump times the number of cells across, squared.
    assert largest(mesh, u.x.array - exact.x.array) < 1e-6
