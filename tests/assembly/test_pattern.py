"""The pattern on nodes, against a product of sparse matrices."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from vem_petsc.assembly.matrix import Pieces, SparseMatrix, Window
from vem_petsc.assembly.pattern import Couplings, build_pattern, nodes_of
from vem_petsc.core.arrays import Ragged
from vem_petsc.core.parallel.communicator import Communicator
from vem_petsc.core.parallel.layout import Layout


@pytest.mark.parametrize("length", [256, 257, 2**16, 2**16 + 1])
def test_a_long_row_keeps_its_slots(length):
    table = np.column_stack([np.zeros(length - 1), np.arange(1, length)]).astype(np.int32)
    slots = build_pattern(Ragged.from_table(table), np.ones(length, np.int32)).slots
    np.testing.assert_array_equal(slots.values[1::4], np.arange(1, length))


@pytest.mark.parametrize("length", [256, 257, 513, 4096, 4097, 2**16 + 1])
def test_local_matrices_find_their_places_in_a_long_row(length):
    count, random = length - 1, np.random.default_rng(0)
    table = np.column_stack([np.zeros(count), np.arange(1, length)]).astype(np.int32)
    layout = Layout(Communicator(), length, np.zeros(0, np.int64))
    matrix = SparseMatrix(layout, Ragged.from_table(table), np.ones(length, np.int32))
    values, whole = random.random(4 * count), Window(np.zeros(count, int), np.full(count, 2))
    matrix.clear()
    matrix.add(np.arange(count), whole, whole, Pieces(values, np.zeros((1, 4), int)))

    places = table.repeat(2, axis=1).ravel(), np.tile(table, 2).ravel()
    expected = csr_matrix((values, places)).sorted_indices()
    np.testing.assert_allclose(matrix.entries, expected.data, rtol=1e-12)
    found = matrix.rows_and_columns(np.arange(expected.nnz))
    np.testing.assert_array_equal(found, expected.nonzero())


@pytest.mark.parametrize("widest", [1, 3])
def test_two_dofs_are_coupled_where_a_cell_has_both_their_nodes(widest):
    random = np.random.default_rng(0)
    runs = random.integers(1, widest + 1, 30)
    nodes, widths = np.cumsum(runs) - runs, np.zeros(runs.sum(), np.int32)
    widths[nodes] = runs
    table = np.column_stack([nodes, random.choice(nodes, (30, 3))]).astype(np.int32)
    cells = Ragged.from_table(table)
    columns, slots, diagonal = build_pattern(cells, widths)

    has = csr_matrix((np.ones(table.size), cells.values, cells.offsets), (30, len(widths)))
    has = has[:, nodes_of(widths)]
    expected = (has.T @ has).tocsr().sorted_indices()
    np.testing.assert_array_equal(columns.offsets, expected.indptr)
    np.testing.assert_array_equal(columns.values, expected.indices)
    starts = columns.offsets[:-1]
    np.testing.assert_array_equal(columns.values[starts + diagonal], np.arange(len(widths)))
    found = columns.values[starts[table][:, :, None] + slots.values.reshape(30, 4, 4)]
    np.testing.assert_array_equal(found, np.broadcast_to(table[:, None], found.shape))


def test_kinds_that_are_not_coupled_have_no_entries():
    random = np.random.default_rng(0)
    table = np.column_stack([np.arange(30), random.integers(0, 30, (30, 4))]).astype(np.int32)
    kinds, coupled = np.arange(30, dtype=np.int32) % 3, np.array([[1, 0, 1], [0, 1, 1], [1, 1, 1]])
    couplings = Couplings(kinds, coupled.astype(np.uint8))
    columns = build_pattern(Ragged.from_table(table), np.ones(30, np.int32), couplings).columns

    expected = np.zeros((30, 30))
    expected[table[:, :, None], table[:, None]] = 1
    expected *= coupled[kinds[:, None], kinds]
    np.testing.assert_array_equal((columns.row_of_values(), columns.values), expected.nonzero())
