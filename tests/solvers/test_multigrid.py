"""The parts of multigrid, against dense algebra."""

import numpy as np
import pytest
from scipy import sparse

from vem_petsc.core.arrays import Ragged
from vem_petsc.core.parallel.layout import Layout
from vem_petsc.solvers.multigrid.aggregation import Modes, aggregated
from vem_petsc.solvers.multigrid.block_inverses import inverted_patches
from vem_petsc.solvers.multigrid.cycle import algebraic_cycle
from vem_petsc.solvers.multigrid.distributed import NO_GHOSTS, Operator, Transfer
from vem_petsc.solvers.multigrid.galerkin import coarsened
from vem_petsc.solvers.multigrid.high_degree import condensed
from vem_petsc.solvers.multigrid.smoothers import NodeSmoother


def random_blocks(pattern, rows, columns, seed=0):
    matrix = sparse.kron(pattern, np.ones((rows, columns)), "csr")
    matrix.data = np.random.default_rng(seed).normal(size=matrix.nnz)
    return matrix


def regular(nodes, size, density=0.1):
    pattern = sparse.random(nodes, nodes, density, random_state=1) + sparse.eye(nodes)
    matrix = random_blocks(pattern, size, size)
    matrix.setdiag(matrix.diagonal() + 10 * size)
    return Operator.on_one_rank(matrix, size)


def laplacian(n, shift):
    """On a grid without fixed nodes."""
    line = sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n))
    matrix = sparse.kronsum(line.T @ line, line.T @ line) + shift * sparse.eye(n * n)
    return Operator.on_one_rank(matrix.tocsr().sorted_indices(), 1)


@pytest.mark.parametrize("sizes", [(1, 1), (2, 3), (3, 6), (9, 9)])
@pytest.mark.parametrize("coarse_nodes", [5, 90])
def test_the_coarse_matrix_is_the_triple_product(sizes, coarse_nodes):
    fine = regular(30, sizes[0])
    spread = random_blocks(sparse.random(30, coarse_nodes, 0.3, random_state=2), *sizes)
    transfer = Transfer(spread, Layout(fine.comm, spread.shape[1], NO_GHOSTS), sizes)
    expected = (spread.T @ fine.own @ spread).toarray()
    assert np.allclose(coarsened(fine, transfer).own.toarray(), expected)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 6])
@pytest.mark.parametrize("density", [0.1, 0.8])
def test_a_sweep_solves_with_a_block_triangle(size, density):
    operator, nodes = regular(40, size, density), np.arange(40 * size) // size
    matrix, b, smoother = (
        operator.own.toarray(),
        np.cos(np.arange(40.0 * size)),
        NodeSmoother(operator),
    )
    x, residual = smoother.start(b)
    assert np.allclose(x, np.linalg.solve(matrix * (nodes[:, None] >= nodes), b))
    assert np.allclose(residual, b - matrix @ x)
    expected = x + np.linalg.solve(matrix * (nodes[:, None] <= nodes), residual)
    smoother.sweep(b, x, backward=True)
    assert np.allclose(x, expected)


def test_the_prolongation_keeps_the_constant():
    operator = laplacian(12, 0.0)
    spread = aggregated(operator, NodeSmoother(operator), Modes(np.ones((144, 1)), 1, 2)).matrix
    assert spread.shape[1] < 144 / 4 and np.allclose(spread.sum(axis=1), 1)


def test_the_cycle_is_symmetric_and_nearly_the_inverse():
    operator = laplacian(20, 1e-3)
    cycle = algebraic_cycle(operator, Modes(np.ones((400, 1)), 1, 2))
    inverse = np.array([cycle(each) for each in np.eye(400)])
    eigenvalues = np.linalg.eigvals(inverse @ operator.own.toarray()).real
    assert np.allclose(inverse, inverse.T) and 0.5 < eigenvalues.min() < eigenvalues.max() < 1.001


def test_eliminating_the_cells_is_exact_without_symmetry():
    matrix = np.random.default_rng(0).normal(size=(12, 12)) + 10 * np.eye(12)
    matrix[6:9, 9:] = matrix[9:, 6:9] = 0
    operator, b = Operator.on_one_rank(sparse.csr_matrix(matrix), 1), np.arange(12.0)
    inverse = condensed(
        operator, range(6, 12, 3), lambda rest: np.linalg.inv(rest.own.toarray()).dot
    )
    assert np.allclose(matrix @ inverse(b), b)


def test_the_complement_is_positive_though_the_cells_are_coupled():
    matrix, seen = sparse.csr_matrix(0.1 * np.eye(3) + 1), []
    condensed(
        Operator.on_one_rank(matrix, 1), range(1, 3), lambda rest: seen.append(rest.own[0, 0])
    )
    extension = np.array([1, -1 / 1.1, -1 / 1.1])
    assert seen == pytest.approx([extension @ matrix @ extension])


def test_a_block_with_dependent_rows_has_an_inverse_on_its_range():
    factor = np.random.default_rng(0).normal(size=(5, 3))
    matrix, rows = factor @ factor.T, Ragged.from_table(np.arange(5, dtype=np.int32)[None])
    inverse = inverted_patches(sparse.csr_matrix(matrix), rows).reshape(5, 5)
    assert np.allclose(matrix @ inverse @ matrix, matrix)
