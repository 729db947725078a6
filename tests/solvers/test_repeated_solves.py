"""What a time step spares itself, and what a long solve shows."""

import io
import sys

import numpy as np
import pytest
from form_samples import on_both_engines, stiffness, unknowns
from ufl import conditional, dx

import vem_petsc as vem
from vem_petsc.assembly.system import System
from vem_petsc.solvers import report

pytestmark = on_both_engines


def heat(nonlinearity):
    V, u, v, x = unknowns(vem.voronoi_mesh(30), 1)
    old, dt, wall = vem.Function(V), vem.Constant(V.mesh, 1e-3), vem.Constant(V.mesh, 0.0)
    conductivity = 1 + nonlinearity * u**2 if nonlinearity else 1
    F = ((u - old) / dt * v + conductivity * stiffness(u, v) - x[0] * v) * dx
    return (F, u, vem.dirichletbc(V, wall, "left")), old, dt, wall


def calls_of(monkeypatch, name):
    calls, method = [], getattr(System, name)
    monkeypatch.setattr(System, name, lambda *args: calls.append(name) or method(*args))
    return calls


@pytest.mark.parametrize(("nonlinearity", "counts"), [(0, (0, 0)), (1, (60, 3))])
def test_ten_short_steps_assemble_little(monkeypatch, nonlinearity, counts):
    (F, u, bc), old, _, _ = heat(nonlinearity)
    problem = vem.NonlinearProblem(F, u, bc)
    u.interpolate(lambda x: np.sin(np.pi * x[0] / 2))
    for step in range(20):
        if step == 10:
            residuals, matrices = (calls_of(monkeypatch, n) for n in ("shares", "_add_matrix"))
        old.x.array[:] = u.x.array
        problem.solve()
    assert len(residuals) <= counts[0] and len(matrices) <= counts[1]


@pytest.mark.parametrize("nonlinearity", [0, 1])
def test_a_kept_problem_agrees_with_a_new_one_as_its_data_change(nonlinearity):
    (F, u, bc), old, dt, wall = heat(nonlinearity)
    problem = vem.NonlinearProblem(F, u, bc)
    for dt.value, wall.value in (0.1, 0), (0.1, 0), (0.1, 2), (0.5, 2), (0.5, -1), (0.5, -1):
        old.x.array[:] = u.x.array
        vem.solve(F == 0, u, bc)
        expected, u.x.array[:] = u.x.array.copy(), old.x.array
        problem.solve()
        np.testing.assert_allclose(u.x.array, expected, atol=1e-9)


@pytest.mark.parametrize("degree", [1, 2])
def test_many_steps_with_old_factors_agree_with_newtons_method(monkeypatch, degree):
    V, u, v, x = unknowns(vem.voronoi_mesh(30), degree)
    old, t = vem.Function(V), vem.Constant(V.mesh, 0.0)
    F = ((u - old) / 1e-3 * v + stiffness(u, v) / (1 + u) ** 2 - x[0] * v) * dx
    bc, ends = vem.dirichletbc(V, 1 + t, "left"), []
    matrices = calls_of(monkeypatch, "_add_matrix")
    for solve in (vem.NonlinearProblem(F, u, bc).solve, lambda: vem.solve(F == 0, u, bc)):
        u.interpolate(1.0)
        matrices.clear()
        for t.value in 1e-3 * np.arange(1, 31):
            old.x.array[:] = u.x.array
            solve()
        ends.append((u.x.array.copy(), len(matrices)))
    np.testing.assert_allclose(ends[0][0], ends[1][0], atol=1e-9)
    assert 3 * ends[0][1] < ends[1][1]


def test_old_factors_do_not_hide_a_material_that_has_gone_soft():
    V, u, v, x = unknowns(vem.grid_mesh((8, 2)), 1)
    soft, load = vem.Constant(V.mesh, 1.0), vem.Constant(V.mesh, 0.0)
    kappa, beyond = conditional(x[0] > 0.5, soft, 1.0), conditional(x[0] > 0.5, soft, 0.0)
    F = (kappa * (1 + 1e-6 * u**2) * stiffness(u, v) - load * beyond * v) * dx
    bc = vem.dirichletbc(V, 1.0, "left")
    problem = vem.NonlinearProblem(F, u, bc, rtol=1e-6)
    u.interpolate(1.001)
    problem.solve()
    soft.value, load.value, bc.value = 1e-8, 8.0, 1.1
    problem.solve()
    # -u'' = 8 beyond the middle, which the stiff half holds.
    assert u.at((1, 0.5)) == pytest.approx(2.1, rel=1e-4)


def test_a_monitor_sees_every_solve():
    (F, u, bc), old, _, _ = heat(0)
    problem, seen = vem.NonlinearProblem(F, u, bc), []
    for step in range(4):
        if step == 2 and problem.snes:
            problem.snes.setMonitor(lambda _, n, norm: seen.append(n))
        old.x.array[:] = u.x.array
        assert problem.solve().iterations == 1
    assert problem.solve().iterations == 0
    assert seen == ([0, 1, 0, 1, 0] if problem.snes else [])


@pytest.mark.parametrize(
    ("is_terminal", "patience", "is_shown"),
    [(True, 0, True), (True, 1e9, False), (False, 0, False)],
)
def test_only_a_long_solve_on_a_terminal_shows_progress(
    monkeypatch, is_terminal, patience, is_shown
):
    class Stream(io.StringIO):
        def isatty(self):
            return is_terminal

    arguments = heat(1)[0]
    vem.solve(*arguments)
    arguments[1].x.array[:] = 0.0
    monkeypatch.setattr(sys, "stderr", stream := Stream())
    monkeypatch.setattr(report, "_PATIENCE", patience)
    monkeypatch.setattr(report, "_PAUSE", 0.0)
    vem.solve(*arguments)
    text = stream.getvalue()
    if is_shown:
        assert "Newton step 1: residual" in text and text.endswith("\r\x1b[K") and "\n" not in text
    else:
        assert text == ""
