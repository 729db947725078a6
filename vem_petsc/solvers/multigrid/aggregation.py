"""Smoothed aggregation: groups of strongly linked nodes, each with the modes of no energy.

The modes are not made orthogonal within a group. So a coarse node's DoFs are the amplitudes of the
same modes on every level, and a weak link is dropped by counting its far end to the near group.
"""

from typing import NamedTuple

import numpy as np

from vem_petsc.core.arrays import Array, Ragged
from vem_petsc.core.jit import Pointer, at, inlined, kernel, subroutine
from vem_petsc.core.jit.lanes import WIDTH, load, store
from vem_petsc.core.parallel.layout import Layout
from vem_petsc.solvers.linear.sparse_rows import Csr, arrays_of, quotient, trimmed
from vem_petsc.solvers.multigrid.distributed import Operator, Transfer, to_local
from vem_petsc.solvers.multigrid.smoothers import NodeSmoother

# A node that is left over joins a group to which it has this share of its strongest link.
_JOINING = 0.2

# With more neighbours than this, nodes are the vertices of polyhedra with many faces.
_MANY_NEIGHBOURS = 40

# In 3D, a node with fewer strong links makes a group that is too small to pay for its modes.
_FEW_LINKS = 8

_DAMPING = 1.5

# A node whose links are all below this share of its diagonal is left to the smoother.
_ALONE = 1e-4

_FREE, _LEFT_OUT = -1, -2


class Modes(NamedTuple):
    values: Array
    """Of shape (DoFs, modes). Without rows, it stands for the identity at each node."""
    constants: int
    """The first so many are a constant in one component each."""
    dim: int


class _Shares(NamedTuple):
    """Of a node's strongest link."""

    strong: float
    """The least that makes a group."""
    kept: float
    """The least that keeps another group in the node's prolongation."""


def _shares_for(operator: Operator, modes: Modes) -> _Shares:
    """High ones follow thin layers, and low ones make the coarse level cheap."""
    counts = [operator.own.nnz + operator.coupling.nnz, len(modes.values)]
    entries, rows_with_modes = operator.comm.sum(np.array(counts))
    if rows_with_modes and entries > _MANY_NEIGHBOURS * operator.size * rows_with_modes:
        return _Shares(0.15, 0.5) if modes.constants > 1 else _Shares(0.2, 0.25)
    return _Shares(0.3 if modes.dim == 3 and modes.constants > 1 else 0.5, 0.25)


class _Graph(NamedTuple):
    """The link between two nodes is minus the trace of their block, over the constants."""

    matrix: Csr
    size: int
    constants: int
    strongest: Array
    """Each node's greatest link."""


class _Recipe(NamedTuple):
    groups: Array
    """For each local DoF, the first coarse DoF of its node's group, or a negative number."""
    modes: Array
    """Their values, with zeros that fill each row's lanes if there are several."""
    num_modes: int
    inverses: Array
    damping: float
    kept: float


def aggregated(operator: Operator, smoother: NodeSmoother, modes: Modes) -> Transfer:
    """Collective. No group reaches across ranks, but the smoothed prolongation does."""
    size, count, comm = operator.size, modes.values.shape[1], operator.comm
    nodes, shares = operator.num_rows // size, _shares_for(operator, modes)
    own = _Graph(arrays_of(operator.own), size, modes.constants, np.zeros(nodes))
    other = own._replace(matrix=arrays_of(operator.coupling))
    groups = np.empty(nodes, np.int32)
    _find_strongest(own, other, groups)
    blocks = operator.own.nnz // size**2
    strong = Ragged(np.zeros(nodes + 1, np.int64), np.empty(blocks + 1, np.int32))
    _find_strong_links(own, shares.strong, groups, strong)
    total = count * _group(
        own, strong, _FEW_LINKS * (modes.dim == 3), np.zeros(nodes, np.int32), groups
    )
    del strong

    groups, values, ghosts = np.repeat(groups * count, size), modes.values, np.zeros(0, np.int64)
    if comm.size > 1:
        start = int(comm.starts(total)[comm.rank])
        theirs = np.where(groups < 0, -1, groups + np.int64(start))
        theirs = operator.layout.with_ghosts(theirs)[operator.num_rows :]
        numbers = (theirs[theirs >= 0, None] + np.arange(count)).ravel()
        local, ghosts = to_local(numbers, range(start, start + total), ghosts)
        theirs[theirs >= 0] = local[::count]
        groups = np.concatenate([groups, theirs.astype(np.int32)])
        if comm.any(len(values)):
            values = operator.layout.with_ghosts(values)
    layout = Layout(comm, total, ghosts)

    damping = _DAMPING / smoother.radius()
    if count > 1:
        values = np.pad(values, ((0, 0), (0, -count % WIDTH)))
    recipe = _Recipe(groups, values, count, smoother.nodes.inverses, damping, shares.kept)
    room = (blocks + operator.coupling.nnz // size**2) * size * count
    out = Csr(np.zeros(operator.num_rows + 1, np.int64), np.empty(room, np.int32), np.empty(room))
    most = layout.num_local // count + 1
    slots, found = np.full(layout.num_local, -1, np.int32), np.empty(most, np.int32)
    _smooth(own, other, recipe, slots, found, np.empty((most, size * values.shape[1] + 1)), out)
    return Transfer(trimmed(out, layout.num_local), layout, (size, count))


@inlined
def _row(graph: _Graph, node: int) -> tuple[Pointer, Pointer, int]:
    """The columns, entries and length of a node's first row."""
    offsets = at(graph.matrix.offsets, node * graph.size)
    start = offsets[0]
    return at(graph.matrix.columns, start), at(graph.matrix.entries, start), offsets[1] - start


@inlined
def _link(graph: _Graph, block: Pointer, length: int) -> float:
    total = -block[0]
    for c in range(1, graph.constants):
        total -= block[c * (length + 1)]
    return total


@kernel
def _find_strongest(own: _Graph, other: _Graph, groups: Array) -> None:
    for node in range(len(groups)):
        most = least = 0.0
        for graph in (own, other):
            _, entries, length = _row(graph, node)
            for p in range(0, length, own.size):
                link = _link(own, at(entries, p), length)
                most, least = max(most, link), min(least, link)
        own.strongest[node] = most
        groups[node] = _FREE if most > -_ALONE * least else _LEFT_OUT


@kernel
def _find_strong_links(graph: _Graph, share: float, groups: Array, out: Ragged) -> None:
    """Those that are strong at both of their ends."""
    count, strongest, ends = 0, at(graph.strongest, 0), at(out.values, 0)
    for node in range(len(groups)):
        columns, entries, length = _row(graph, node)
        least, first = share * strongest[node], count
        for p in range(0, length if groups[node] == _FREE else 0, graph.size):
            ends[count] = p
            count += _link(graph, at(entries, p), length) >= least
        last, count = count, first
        for q in range(first, last):
            link, other = (
                _link(graph, at(entries, ends[q]), length),
                quotient(columns[ends[q]], graph.size),
            )
            ends[count] = other
            count += (link >= share * strongest[other]) & (at(groups, 0)[other] == _FREE)
        out.offsets[node + 1] = count


@kernel
def _group(graph: _Graph, strong: Ragged, small: int, seen: Array, out: Array) -> int:
    """Gives the number of groups."""
    offsets, ends, groups, count = at(strong.offsets, 0), at(strong.values, 0), at(out, 0), 0
    for node in range(len(out)):
        first, last = offsets[node], offsets[node + 1]
        is_root = groups[node] == _FREE and last > first
        for q in range(first, last if is_root else 0):
            if groups[ends[q]] != _FREE:
                is_root = False
                break
        if not is_root:
            continue
        groups[node] = count
        for q in range(first, last):
            groups[ends[q]] = count
        # A small star also takes the corners between its arms.
        for q in range(first, last if last - first < small else 0):
            for r in range(offsets[ends[q]], offsets[ends[q] + 1]):
                if groups[ends[r]] == _FREE and seen[ends[r]] == count + 1:
                    groups[ends[r]] = count
                seen[ends[r]] = count + 1
        count += 1
    for node in range(len(out)):
        seen[node] = groups[node]
    for node in range(len(out)):
        if groups[node] == _FREE:
            columns, entries, length = _row(graph, node)
            best = _JOINING * graph.strongest[node]
            for p in range(0, length, graph.size):
                link = _link(graph, at(entries, p), length)
                if link > best and seen[quotient(columns[p], graph.size)] >= 0:
                    best, groups[node] = link, seen[quotient(columns[p], graph.size)]
            if groups[node] == _FREE:
                groups[node] = seen[node] = count
                count += 1
    return count


@inlined
def _add_by_group(
    graph: _Graph,
    node: int,
    shift: int,
    recipe: _Recipe,
    tables: tuple[Pointer, Pointer, Pointer],
    count: int,
) -> int:
    """For each group, the node's rows times the modes on it, and then its strongest link."""
    slots, found, sums = tables
    size, modes = graph.size, recipe.modes.shape[1]
    columns, entries, length = _row(graph, node)
    groups, width = at(recipe.groups, shift), size * modes + 1
    for p in range(0, length, size):
        group = groups[columns[p]]
        if group < 0:
            continue
        if slots[group] < 0:
            slots[group], found[count] = count, group
            for c in range(width):
                sums[count * width + c] = 0.0
            count += 1
        total, block = at(sums, slots[group] * width), at(entries, p)
        values = at(recipe.modes, (shift + columns[p]) * modes)
        total[width - 1] = max(total[width - 1], _link(graph, block, length))
        if modes == 1:
            total[0] += block[0] * values[0] if len(recipe.modes) else block[0]
        elif len(recipe.modes):
            for a in range(size):
                for c in range(0, modes, WIDTH):
                    lanes = load(total, a * modes + c)
                    for b in range(size):
                        lanes += block[a * length + b] * load(values, b * modes + c)
                    store(total, a * modes + c, lanes)
        else:
            for a in range(size):
                for b in range(size):
                    total[a * modes + b] += block[a * length + b]
    return count


@subroutine
def _write(
    node: int, size: int, recipe: _Recipe, found: Pointer, sums: Pointer, count: int, out: Csr
) -> None:
    """The node's rows of (1 - damping D⁻¹ A) times the modes. Its own group comes first."""
    modes, step = recipe.num_modes, recipe.modes.shape[1]
    inverse = at(recipe.inverses, node * size * size)
    for a in range(size):
        row = node * size + a
        columns, entries = at(out.columns, out.offsets[row]), at(out.entries, out.offsets[row])
        for slot in range(count):
            for c in range(modes):
                total = 0.0
                for b in range(size):
                    total += inverse[a * size + b] * sums[slot * (size * step + 1) + b * step + c]
                columns[slot * modes + c] = found[slot] + c
                entries[slot * modes + c] = -recipe.damping * total
        for c in range(modes if count else 0):
            entries[c] += recipe.modes[row, c] if len(recipe.modes) else 1.0 * (a == c)
        out.offsets[row + 1] = out.offsets[row] + count * modes


@kernel
def _smooth(
    own: _Graph, other: _Graph, recipe: _Recipe, slots: Array, found: Array, sums: Array, out: Csr
) -> None:
    tables, width = (at(slots, 0), at(found, 0), at(sums, 0)), sums.shape[1]
    for node in range(len(own.strongest)):
        group, kept = recipe.groups[node * own.size], 0
        if group >= 0:
            slots[group], found[0], count, kept = 0, group, 1, 1
            for c in range(width):
                sums[0, c] = 0.0
            for side in range(2 if len(other.matrix.entries) else 1):
                graph, shift = (other, len(own.matrix.offsets) - 1) if side else (own, 0)
                count = _add_by_group(graph, node, shift, recipe, tables, count)
            slots[group] = -1
            for slot in range(1, count):
                slots[found[slot]], total = -1, at(sums, slot * width)
                if total[width - 1] >= recipe.kept * own.strongest[node]:
                    found[kept] = found[slot]
                    for c in range(width):
                        at(sums, kept * width)[c] = total[c]
                    kept += 1
                else:
                    for c in range(width):
                        at(sums, 0)[c] += total[c]
        _write(node, own.size, recipe, tables[1], tables[2], kept, out)
