"""Other people's meshes, of every format, give right answers."""

import pytest
import ufl
from model_problems import nonlinear_problem, patch_error, unit_coordinates, wave
from support import corpus

import vem_petsc as vem

pytestmark = pytest.mark.filterwarnings("ignore::vem_petsc.errors.MeshWarning")


@pytest.mark.parametrize("row", corpus("solve", "either"))
def test_file_passes_the_patch_test_and_solves_the_papers_equation(row):
    mesh = vem.read_mesh(row["path"])
    V = vem.functionspace(mesh, 2)
    assert patch_error(V) < 1e-9

    exact = wave(unit_coordinates(mesh))
    problem = nonlinear_problem(V, exact)
    assert problem.solve().iterations <= 8
    # By Céa's lemma the error is within a modest factor of the best that the cells allow.
    slope = ufl.grad(exact)
    best = vem.assemble((slope - vem.project(slope, mesh, 1)) ** 2 * ufl.dx(degree=6)) ** 0.5
    assert 0.99 * best < vem.errornorm(exact, problem.u, "H1", degree=6) < 3 * best
