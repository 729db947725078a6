"""Operations on many polygons at once, each a loop of point numbers."""

import numpy as np

from vem_petsc.arrays import Array, Ragged, offsets_of


def following(loops: Ragged) -> Array:
    """For each position in the loops, the next one round."""
    positions = np.arange(1, len(loops.values) + 1)
    filled = loops.sizes() > 0
    positions[loops.offsets[1:][filled] - 1] = loops.offsets[:-1][filled]
    return positions


def edges_of(loops: Ragged) -> Array:
    """The edge that starts at each position, as an array of shape (n, 2)."""
    return np.column_stack([loops.values, loops.values[following(loops)]])


def keep_values(rows: Ragged, kept: Array) -> Ragged:
    """The rows without the values at which `kept` is false."""
    return Ragged(offsets_of(kept)[rows.offsets], rows.values[kept])


def grouped(labels: Array, values: Array, count: int) -> Ragged:
    """Row i has the values with label i, in their order."""
    order = np.argsort(labels, kind="stable")
    return Ragged(offsets_of(np.bincount(labels, minlength=count)), values[order])


def repeats_a_point(loops: Ragged) -> Array:
    """Whether each loop passes through some point twice."""
    span = int(loops.values.max(initial=0)) + 1
    keys = np.sort(loops.row_of_values().astype(np.int64) * span + loops.values)
    return np.bincount(keys[1:][keys[1:] == keys[:-1]] // span, minlength=loops.num_rows()) > 0


def components(count: int, first: Array, second: Array) -> Array:
    """The connected part of each node in the graph with these edges, numbered by lowest node."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def fingerprints(rows: Ragged) -> Array:
    """A 64-bit hash of each row that does not depend on the order within it."""
    mixed = rows.values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xBF58476D1CE4E5B9):
        mixed ^= mixed >> np.uint64(31)
        mixed *= np.uint64(factor)
    mixed ^= mixed >> np.uint64(31)
    return np.add.reduceat(mixed, rows.offsets[:-1]) if len(mixed) else mixed
