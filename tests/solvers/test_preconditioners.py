"""Krylov iterations stay few at every degree, with default options."""

import pytest
import ufl

import vem_petsc as vem


def poisson(dim, degree, cells, **options):
    V = vem.functionspace(vem.voronoi_mesh(cells, dim=dim, lloyd=10), degree)
    u, v = vem.Function(V), ufl.TestFunction(V)
    F = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx - v * ufl.dx
    return vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0)], rtol=1e-8, **options)


@pytest.mark.parametrize(("backend", "slack"), [("petsc", 1), ("scipy", 2)])
@pytest.mark.parametrize(
    ("dim", "degree", "cells", "most"),
    [
        (2, 1, 3000, 30),
        (2, 2, 1000, 30),
        (2, 3, 600, 30),
        (2, 4, 400, 30),
        (3, 1, 400, 50),
        (3, 2, 100, 50),
        (3, 3, 60, 50),
    ],
)
def test_a_linear_problem_takes_one_step_of_few_iterations(
    monkeypatch, backend, slack, dim, degree, cells, most
):
    monkeypatch.setenv("VEM_PETSC_BACKEND", backend)
    report = poisson(dim, degree, cells)
    assert report.iterations == 1
    assert 3 < report.linear_iterations <= slack * most


@pytest.mark.parametrize(
    ("degree", "options"), [(1, {"pc_type": "gamg"}), (3, {"mg_coarse_pc_type": "gamg"})]
)
def test_gamg_serves_where_there_is_no_hypre(degree, options):
    assert 3 < poisson(2, degree, 3000, petsc_options=options).linear_iterations <= 30
