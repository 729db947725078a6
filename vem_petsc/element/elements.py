"""The virtual elements of many polytopes in flat arrays, and how a batch is put into them."""

from typing import Any, NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.core.jit import Pointer, at, inlined, subroutine
from vem_petsc.core.jit.dense import clear
from vem_petsc.core.jit.lane_algebra import padded
from vem_petsc.core.jit.lanes import WIDTH
from vem_petsc.core.jit.vectors import matrix
from vem_petsc.element.batch import Batch, FacetBatch, highest_mean, sizes_of
from vem_petsc.element.facets import begin, integrate, scatter
from vem_petsc.element.projectors import set_frame
from vem_petsc.geometry.frames import Frames


class Elements(NamedTuple):
    """An element's tables are stored by rows, with a column for each of its DoFs."""

    dofs: Ragged
    most_dofs: int
    num_values: int
    num_rows: int
    projectors: Array
    """`num_rows` rows each. The first `num_values` are Π_k. The rest are Π_{k-1} of each partial
    derivative in turn; on a face in 3D they are its moments up to degree k - 1 instead."""
    basis_dofs: Array
    """`num_values` rows each: the DoFs of each monomial."""
    means: Array
    """(elements, monomials)"""
    surface: Array
    """The measure of each element's boundary."""


def allocate(
    dofs: Ragged, dim: int, degree: int, is_cell: bool, monomial_enhancement: bool
) -> Elements:
    sizes = sizes_of(dim, degree, highest_mean(degree, is_cell, monomial_enhancement))
    rows = sizes.values + sizes.gradients * (dim if is_cell else 1)
    columns, count = len(dofs.values), dofs.num_rows()
    shapes: list[Any] = [rows * columns, sizes.values * columns, (count, sizes.means), count]
    # Unlike `zeros`, `empty` asks for huge pages, which are several times quicker to touch.
    return Elements(dofs, dofs.longest(), sizes.values, rows, *map(np.empty, shapes))


@inlined
def dof_count(elements: Elements, i: int) -> int:
    offsets = at(elements.dofs.offsets, i)
    return offsets[1] - offsets[0]


@inlined
def basis_dofs_of(elements: Elements, i: int) -> Pointer:
    return at(elements.basis_dofs, at(elements.dofs.offsets, i)[0] * elements.num_values)


@subroutine
def begin_batch(
    batch: Batch, frames: Frames, facets: Ragged, which: Pointer, out: Elements
) -> tuple[int, int]:
    """The number of the batch's columns, and the most facets that one of its polytopes has."""
    n = most = 0
    for lane in range(WIDTH):
        i = which[lane]
        set_frame(batch, lane, matrix(frames.whitening, i), matrix(frames.axes, i))
        clear(basis_dofs_of(out, i), out.num_values * dof_count(out, i))
        n = max(n, dof_count(out, i))
        most = max(most, facets.offsets[i + 1] - facets.offsets[i])
    begin(batch, padded(n))
    return padded(n), most


@subroutine
def add_facets(
    batch: Batch, facets: FacetBatch, which: Pointer, m: int, n: int, out: Elements
) -> None:
    integrate(batch, facets, m)
    for lane in range(WIDTH):
        i = which[lane]
        scatter(batch, facets, lane, (m, n, dof_count(out, i)), basis_dofs_of(out, i))


@subroutine
def store_batch(batch: Batch, frames: Frames, which: Pointer, n: int, out: Elements) -> None:
    """Copy each lane to its element. A face without area gets tables of zeros."""
    own = batch.sizes
    for a in range(out.num_rows):
        for lane in range(WIDTH):
            count = dof_count(out, which[lane])
            first = at(out.dofs.offsets, which[lane])[0] * out.num_rows + a * count
            source, target = at(batch.projectors, a * n * WIDTH + lane), at(out.projectors, first)
            for j in range(count):
                target[j] = source[(j if j < count - own.interior else j + n - count) * WIDTH]
    for lane in range(WIDTH):
        i = which[lane]
        count, means = dof_count(out, i), at(out.means, i * own.means)
        for alpha in range(own.means):
            means[alpha] = at(batch.means, lane)[alpha * WIDTH]
        for alpha in range(own.values):
            target = at(basis_dofs_of(out, i), (alpha + 1) * count - own.interior)
            for a in range(min(alpha + 1, own.interior)):
                target[a] = at(batch.gram, lane)[(alpha * own.values + a) * WIDTH]
        out.surface[i] = batch.boundary[lane]
        if frames.measure[i] == 0:
            clear(at(out.projectors, out.dofs.offsets[i] * out.num_rows), out.num_rows * count)
            clear(basis_dofs_of(out, i), own.values * count)
            clear(means, own.means)
