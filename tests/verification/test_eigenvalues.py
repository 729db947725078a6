"""The Laplacian's eigenvalues π² (m² + n²), from assembled matrices."""

import itertools

import numpy as np
import pytest
import ufl
from form_samples import box_mesh, engine, on_both_engines, stiffness, unknowns  # noqa: F401
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import eigsh

import vem_petsc as vem


def as_scipy(matrix):
    return csr_matrix(matrix.getValuesCSR()[::-1]) if hasattr(matrix, "getValuesCSR") else matrix


def relative_errors(mesh, degree, count=20, fixed=True):
    """A spurious eigenvalue would shift all the later ones by a place."""
    V, _, v, _ = unknowns(mesh, degree)
    w, bcs = ufl.TrialFunction(V), [vem.dirichletbc(V, 0.0)] * fixed
    A = as_scipy(vem.assemble(stiffness(w, v) * ufl.dx, bcs))
    M = as_scipy(vem.assemble(w * v * ufl.dx, bcs, diagonal=0.0))
    assert abs(A - A.T).max() < 1e-12 * abs(A).max() and abs(M - M.T).max() < 1e-12 * abs(M).max()
    start = np.random.default_rng(0).random(V.num_dofs)
    found = np.sort(eigsh(A, count, M, sigma=-1.0, v0=start, return_eigenvectors=False))
    waves = itertools.product(range(fixed, 8), repeat=mesh.dim)
    exact = np.pi**2 * np.sort([np.dot(each, each) for each in waves])[:count]
    return abs(found - exact) / np.maximum(exact, 1)


@on_both_engines
@pytest.mark.parametrize(("degree", "cap"), [(1, 0.05), (2, 1e-3), (3, 1e-5)])
def test_the_first_twenty_of_the_square_converge_at_twice_the_degree(degree, cap):
    coarse, fine = (relative_errors(box_mesh("polygons", n), degree).max() for n in (12, 24))
    assert fine < cap and np.log2(coarse / fine) > 2 * degree - 0.5


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_none_is_spurious_on_a_coarse_mesh_or_with_a_free_boundary(degree):
    # Distinct eigenvalues among these differ by 4% or more.
    for fixed in True, False:
        assert relative_errors(box_mesh("polygons", 8), degree, fixed=fixed).max() < 0.03


def test_the_first_ten_of_the_cube():
    assert relative_errors(box_mesh("polyhedra", 5), 2, count=10).max() < 0.03
