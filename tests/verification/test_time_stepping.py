"""The heat equation, written as in FEniCS, with one NonlinearProblem for all steps."""

import math

import numpy as np
import pytest
import ufl
from form_samples import (
    box_mesh,
    distance,
    engine,  # noqa: F401
    interpolant,
    on_both_engines,
    on_each_space,
    stiffness,
    unknowns,
)
from ufl import div, dx, grad

import vem_petsc as vem


def error_at_time_one(kind, theta, steps):
    """For a solution that is linear in x, so that all of the error is that of the time steps."""
    mesh = box_mesh(kind)
    V, u, v, x = unknowns(mesh, 2)
    t, dt = vem.Constant(mesh, 0.0), 1 / steps

    def exact(t):
        return ufl.sin(2 * t + 1) * x[0] + ufl.exp(-t) * x[1]

    def conduction(w, t):
        time = ufl.variable(t)
        source = ufl.diff(exact(time), time) - div(0.1 * (1 + exact(t)) * grad(exact(t)))
        return 0.1 * (1 + w) * stiffness(w, v) * dx - source * v * dx

    old = interpolant(V, exact(t))
    F = (u - old) / dt * v * dx + theta * conduction(u, t) + (1 - theta) * conduction(old, t - dt)
    problem = vem.NonlinearProblem(F, u, bcs=[vem.dirichletbc(V, exact(t))])
    for _ in range(steps):
        t.value += dt
        problem.solve()
        old.x.array[:] = u.x.array
    return vem.errornorm(exact(t), u)


@on_both_engines
@pytest.mark.parametrize("kind", ["polygons", "polyhedra"])
@pytest.mark.parametrize(("theta", "order"), [(1.0, 1), (0.5, 2)])
def test_backward_euler_is_of_first_order_and_crank_nicolson_of_second(kind, theta, order):
    coarse, fine = (error_at_time_one(kind, theta, steps) for steps in (8, 16))
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.1)
    assert fine < 0.2 / 16**order


def test_crank_nicolson_follows_a_decaying_mode_at_second_order():
    V, u, v, x = unknowns(box_mesh("polygons", 8), 4)
    mode = ufl.sin(ufl.pi * x[0]) * ufl.sin(ufl.pi * x[1])
    old, dt, w = vem.Function(V), vem.Constant(V.mesh, 1.0), ufl.TrialFunction(V)
    F = (w - old) / dt * v * dx + stiffness((w + old) / 2, v) * dx
    problem = vem.NonlinearProblem(ufl.lhs(F) == ufl.rhs(F), u, bcs=[vem.dirichletbc(V, 0.0)])
    errors = []
    for steps in 5, 10, 20:
        dt.value = 0.1 / steps
        old.interpolate(mode)
        for _ in range(steps):
            problem.solve()
            old.interpolate(u)
        errors.append(vem.errornorm(math.exp(-0.2 * math.pi**2) * mode, u))
    assert -np.diff(np.log2(errors)) == pytest.approx([2, 2], abs=0.03)


@on_both_engines
@on_each_space
def test_tiny_steps_leave_rough_data_as_they_are(kind, degree):
    V, u, v, x = unknowns(box_mesh(kind), degree)
    start = interpolant(V, ufl.sin(40 * x[0] * x[1]))
    old = start.copy()
    problem = vem.NonlinearProblem((u - old) / 1e-14 * v * dx + stiffness(u, v) * dx, u)
    for _ in range(3):
        problem.solve()
        old.x.array[:] = u.x.array
    assert distance(u, start) < 1e-8


@on_each_space
def test_a_steady_state_stays_as_it_is(kind, degree):
    V, u, v, x = unknowns(box_mesh(kind), degree)
    bcs = [vem.dirichletbc(V, ufl.sin(5 * x[1]), "left")]
    steady = (1 + u**2) * stiffness(u, v) * dx - v * dx
    vem.solve(steady == 0, u, bcs=bcs)
    old = u.copy()
    report = vem.solve((u - old) / 1e-3 * v * dx + steady == 0, u, bcs=bcs)
    assert distance(u, old) < 1e-9 and report.iterations <= 2


@on_each_space
def test_the_heat_that_is_stored_is_the_heat_that_came_in(kind, degree):
    V, u, v, _ = unknowns(box_mesh(kind), degree)
    old, dt, inflow = vem.Function(V), 0.01, 0.0
    F = (u + u**3 - old - old**3) / dt * v * dx + (1 + u**2) * stiffness(u, v) * dx
    problem = vem.NonlinearProblem(F, u, bcs=[vem.dirichletbc(V, 1.0, "left")])
    for _ in range(3):
        problem.solve()
        inflow -= dt * vem.flux(problem, "left")
        old.x.array[:] = u.x.array
    assert vem.assemble((u + u**3) * V.mesh.dx(degree=4 * degree)) == pytest.approx(inflow, 1e-8)


def test_nothing_is_rebuilt_between_linear_steps():
    from petsc4py import PETSc

    V, u, v, x = unknowns(box_mesh("polygons"), 2)
    old = interpolant(V, x[0])
    problem = vem.NonlinearProblem((u - old) / 0.01 * v * dx + stiffness(u, v) * dx, u)
    PETSc.Log.begin()
    stages = [PETSc.Log.Stage(f"vem {name}") for name in ("setup", "assembly", "solve")]

    def step():
        report = problem.solve()
        old.x.array[:] = u.x.array
        events = [PETSc.Log.Event(name) for name in ("PCSetUp", "MatAssemblyEnd")]
        return report, [sum(e.getPerfInfo(s.id)["count"] for s in stages) for e in events]

    _, counts = step()
    assert min(counts) > 0
    for _ in range(3):
        report, later = step()
        assert later == counts and report.timings["setup"] == 0 and report.iterations == 1
