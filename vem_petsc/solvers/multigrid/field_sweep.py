"""The preconditioner of a system: a cycle for each field, and a Gauss-Seidel sweep over them."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from vem_petsc.assembly.matrix import SparseMatrix
from vem_petsc.core.arrays import Array
from vem_petsc.core.memory import release_scratch
from vem_petsc.core.parallel.layout import Layout
from vem_petsc.solvers.linear.choice import Plan
from vem_petsc.solvers.linear.coarse_level import coarse_space
from vem_petsc.solvers.linear.jacobian import Jacobian
from vem_petsc.solvers.linear.products import Rows
from vem_petsc.solvers.linear.schur import SchurMatrix
from vem_petsc.solvers.linear.sparse_rows import Csr, as_matrix, in_blocks
from vem_petsc.solvers.multigrid.aggregation import Modes
from vem_petsc.solvers.multigrid.cycle import Inverse, algebraic_cycle
from vem_petsc.solvers.multigrid.distributed import (
    NO_GHOSTS,
    Operator,
    Transfer,
    no_entries,
    to_local,
)
from vem_petsc.solvers.multigrid.high_degree import by_entities, by_stars, by_sweeps, condensed
from vem_petsc.space.scalar.families import VirtualSpace

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

# From this degree on, or with this share of cells that are so much longer than thick, the moments
# of neighbouring entities are coupled too strongly to be smoothed one after the other.
_HIGH_DEGREE, _FLAT_SHARE, _FLAT = 4, 0.1, 6.0
_SAMPLE = 500

# A cell with more vertices couples its sides too loosely through its moments to repay the copy of
# the matrix that eliminating them takes.
_FEW = 12

# Pairs of sweeps for a continuous field's mass, at degree 1 and above it.
_MASS_SWEEPS = 2, 4


class Multigrid:
    """Every method is collective.

    With `is_positive` it is block diagonal, with the sign of each block dropped, as MINRES needs.
    """

    def __init__(self, jacobian: Jacobian, plan: Plan, is_positive: bool = False) -> None:
        self._plan, self._is_positive = plan, is_positive
        self._jacobian, self._fields = jacobian, jacobian.fields
        self._coarse: dict[tuple[int, int | None], tuple[Transfer, Array]] = {}

    def inverse(self) -> Inverse:
        """For the present matrix. With one field, its finest level follows that as it changes."""
        inverse = self._built()
        release_scratch(self._jacobian.system.matrix.entries.nbytes)
        return inverse

    def _built(self) -> Inverse:
        jacobian, fields = self._jacobian, self._fields
        whole = _operator(jacobian.system.matrix, jacobian.rows)
        if fields.count > 1:
            return self._sweep(whole)
        operator = whole.in_blocks(fields.components[0])
        if whole.comm.any(operator.own is not whole.own or operator.coupling is not whole.coupling):
            return self._for_field(0, whole.block(fields.dofs[0]).in_blocks(operator.size))
        operator.version = jacobian.version
        cycle = self._for_field(0, operator)

        def inverse(b: Array) -> Array:
            operator.version = jacobian.version
            return cycle(b)

        return inverse

    def inverse_of_part(self, matrix: csr_matrix, dofs: Array) -> Inverse:
        """For some rows and columns of a scalar field's matrix at degree 1, on one rank."""
        return algebraic_cycle(Operator.on_one_rank(matrix, 1), self._modes(0, dofs, None))

    def _sweep(self, whole: Operator) -> Inverse:
        jacobian, fields, schur = self._jacobian, self._fields, SchurMatrix(self._jacobian)
        diagonal, steps = schur.put_additions(), []
        additions = _operator(schur.matrix, jacobian.rows)
        for place, field in enumerate(fields.order):
            dofs, earlier = fields.dofs[field], [fields.dofs[i] for i in fields.order[:place]]
            parts = [(each, whole.block(dofs, each)) for each in earlier if not self._is_positive]
            inverse = self._for_block(
                field, [whole, additions][: 1 + (field in fields.pressures)], diagonal
            )
            steps.append((dofs, parts, inverse))

        def sweep(b: Array) -> Array:
            x = np.empty_like(b)
            for dofs, parts, inverse in steps:
                rest = b[dofs]
                for each, block in parts:
                    rest = block.residual(rest, x[each])
                x[dofs] = inverse(rest)
            return x

        return sweep

    def _for_block(self, field: int, terms: list[Operator], diagonal: Array) -> Inverse:
        """For the field's block of the sum of these, which have one pattern, and of a diagonal."""
        dofs, size = self._fields.dofs[field], self._fields.components[field]
        if size == 1 or terms[0].couples(dofs, np.arange(dofs.stop - dofs.start) % size):
            sign, block = _positive_block(terms, diagonal, dofs)
            cycle = self._for_field(field, block.in_blocks(size))
            return cycle if sign > 0 or self._is_positive else lambda b: -cycle(b)
        # As in Stokes' equations, where one small cycle mostly serves all components.
        cycles: list[tuple[float, Inverse]] = []
        first = None
        for c in range(size):
            sign, block = _positive_block(terms, diagonal, slice(dofs.start + c, dofs.stop, size))
            is_known = first is not None and block.equals(first)
            first = first or block
            sign = 1.0 if self._is_positive else sign
            cycles.append((sign, cycles[0][1] if is_known else self._for_field(field, block, c)))

        def inverse(b: Array) -> Array:
            x = np.empty_like(b)
            for c, (sign, cycle) in enumerate(cycles):
                x[c::size] = cycle(sign * b[c::size])
            return x

        return inverse

    def _for_field(self, field: int, operator: Operator, component: int | None = None) -> Inverse:
        fields, scalars = self._fields, self._fields.scalars[field]
        if field in fields.border:
            return functools.partial(np.multiply, 1 / operator.own.diagonal())
        if not fields.needs_multigrid(field):
            if not isinstance(scalars, VirtualSpace):
                return by_sweeps(operator, 1)
            sweeps = functools.partial(by_sweeps, pairs=_MASS_SWEEPS[scalars.degree > 1])
            if scalars.degree == 1:
                return sweeps(operator)
            return condensed(operator, _cells(scalars, operator), sweeps)
        if not fields.has_coarse_space(field):
            return algebraic_cycle(operator, self._modes(field, slice(None), component))
        transfer, picks = self._coarse_space(field, component)
        below = functools.partial(algebraic_cycle, modes=self._modes(field, picks, component))
        if not isinstance(scalars, VirtualSpace):
            return by_entities(operator, transfer, below, 2)
        degree, is_flat = scalars.degree, self._is_flat
        if self._plan.is_rough and degree <= _HIGH_DEGREE and not is_flat:
            return by_entities(operator, transfer, below, 1)
        on_tetrahedra = fields.mesh.dim == 3 and fields.is_on_simplices
        if degree >= _HIGH_DEGREE or is_flat or (on_tetrahedra and degree + operator.size > 3):
            level = functools.partial(by_stars, below=below, sweeps=1 + is_flat)
        elif fields.count > 1 or self._has_few_vertices:
            level = functools.partial(by_entities, below=below, sweeps=degree - 1)
        else:
            return by_entities(operator, transfer, below, 1)
        cells = _cells(scalars, operator)
        on_sides = transfer._replace(matrix=transfer.matrix[: cells.start])
        return condensed(operator, cells, functools.partial(level, transfer=on_sides))

    def _coarse_space(self, field: int, component: int | None) -> tuple[Transfer, Array]:
        if (field, component) not in self._coarse:
            matrix, picks = coarse_space(self._fields, field, component)
            size = self._fields.components[field] if component is None else 1
            comm, matrix = self._fields.layout.comm, in_blocks(matrix, size)
            start = int(comm.starts(len(picks))[comm.rank])
            columns, ghosts = to_local(matrix.indices, range(start, start + len(picks)), NO_GHOSTS)
            layout = Layout(comm, len(picks), ghosts)
            matrix = as_matrix(Csr(matrix.indptr, columns, matrix.data), layout.num_local)
            self._coarse[field, component] = Transfer(matrix, layout, (size, size)), picks
        return self._coarse[field, component]

    def _modes(self, field: int, picks: Array | slice, component: int | None) -> Modes:
        fields, dofs, size = self._fields, self._fields.dofs[field], self._fields.components[field]
        if component is None:
            motions = fields.motions(field, at_vertices=True)
        else:
            motions, dofs, size = (
                [fields.one.copy()],
                slice(dofs.start + component, dofs.stop, size),
                1,
            )
        for each in motions:
            each[fields.system.own_fixed] = 0.0
        values = np.column_stack([each[dofs][picks] for each in motions])
        return Modes(values, size, fields.mesh.dim)

    @functools.cached_property
    def _has_few_vertices(self) -> bool:
        mesh = self._fields.mesh
        return bool(mesh.comm.sum(len(mesh.part.cell_vertices.values)) <= _FEW * mesh.num_cells)

    @functools.cached_property
    def _is_flat(self) -> bool:
        whitening = self._fields.scalars[0].geometry.cells.frames.whitening
        lengths = np.linalg.svd(whitening[:: 1 + len(whitening) // _SAMPLE], compute_uv=False)
        is_flat = lengths[:, 0] > _FLAT * lengths[:, -1]
        flat, sampled = self._fields.layout.comm.sum(np.array([is_flat.sum(), len(is_flat)]))
        return bool(flat > _FLAT_SHARE * sampled)


def _operator(matrix: SparseMatrix, rows: Rows) -> Operator:
    """On the matrix's own entries. It has the pattern of `rows`."""
    owned, ghosts = rows.layout.num_owned, len(rows.layout.ghosts)
    own = as_matrix(Csr(*matrix.own.columns, matrix.own.entries), owned)
    coupling = no_entries(owned, 0)
    for (offsets, columns), _ in rows.blocks[1:]:
        coupling = as_matrix(Csr(offsets, columns - owned, matrix.coupling.entries), ghosts)
    return Operator(own, coupling, rows.layout, 1)


def _cells(scalars: VirtualSpace, operator: Operator) -> range:
    """The first row of each cell's moments."""
    width, rows = scalars.numbering.widths[-1] * operator.size, operator.num_rows
    return range(rows - scalars.mesh.part.num_cells * width, rows, width)


def _positive_block(terms: list[Operator], diagonal: Array, dofs: slice) -> tuple[float, Operator]:
    """A sign, and that times the block of the sum of the terms and the diagonal."""
    block, *others = (each.block(dofs) for each in terms)
    for other in others:
        block.own.data += other.own.data
        block.coupling.data += other.coupling.data
    if diagonal[dofs].any():
        block.own.setdiag(block.own.diagonal() + diagonal[dofs])
    if block.comm.sum(block.own.diagonal().sum()) >= 0:
        return 1.0, block
    block.own.data *= -1
    block.coupling.data *= -1
    return -1.0, block
