"""Version 2 of Gmsh's format: a row for each element and each physical group that it is in."""

import numpy as np

from vem_petsc.arrays import Array, Ragged, offsets_of, ranges
from vem_petsc.errors import MeshError
from vem_petsc.io.formats.gmsh_elements import element_type
from vem_petsc.io.formats.gmsh_sections import Sections
from vem_petsc.io.formats.numbering import positions
from vem_petsc.io.formats.text import DAMAGED
from vem_petsc.mesh.mixed_cells import Group, MixedCells, join
from vem_petsc.mesh.standard_cells import CORNERS, Shape, dimensions
from vem_petsc.mesh.tag_arrays import members_by_tag


def cells(sections: Sections) -> MixedCells:
    count, start, stop = sections.counted("Nodes")
    cursor = sections.cursor_at("Nodes", start, stop)
    node_tags, points = cursor.tagged(count, 3)
    cursor.finish()
    labels, shapes, physical, nodes = _elements(sections)
    nodes = Ragged(nodes.offsets, positions(node_tags, nodes.values, "node"))
    first = _first_copies(shapes, nodes, physical)
    kept = first == np.arange(len(first))
    position, names = offsets_of(kept)[first], sections.physical_names()
    if not kept.all():
        nodes = nodes.take(np.flatnonzero(kept))
    mixed = MixedCells(points, shapes[kept], nodes, labels=labels[kept])
    dims = dimensions(shapes)
    for dim in (1, 2, 3):
        rows = np.flatnonzero((dims == dim) & (physical != 0))
        for tag, members in members_by_tag(physical[rows]):
            mixed.groups.append(Group(names.get((dim, tag)) or None, tag, position[rows[members]]))
    return mixed


def _elements(sections: Sections) -> tuple[Array, Array, Array, Ragged]:
    """Each row's number, shape, physical tag and nodes."""
    count, start, stop = sections.counted("Elements")
    if sections.binary:
        rows = _binary_rows(sections, start, stop)
    else:
        rows = sections.text(start, stop).rows(integers=True).numbers
    if rows.num_rows() != count:
        raise MeshError(f"$Elements announces {count} and lists {rows.num_rows()}. {DAMAGED}")
    starts, sizes = rows.offsets[:-1], rows.sizes()
    labels, kinds, num_tags, tags = (rows.values.take(starts + i, mode="clip") for i in range(4))
    shapes, widths = np.zeros(count, np.uint8), np.zeros(count, np.int64)
    for kind in np.unique(kinds).tolist():
        shapes[kinds == kind], widths[kinds == kind] = element_type(kind)
    for row in np.flatnonzero((num_tags < 0) | (sizes - 3 - widths != num_tags))[:1]:
        raise MeshError(
            f"element {labels[row]} has {sizes[row]} numbers, which does not fit its type "
            f"{kinds[row]} and its {num_tags[row]} tags. {DAMAGED}"
        )
    nodes = Ragged(offsets_of(widths), rows.values[ranges(starts + 3 + num_tags, widths)])
    return labels, shapes, np.abs(tags) * (num_tags > 0), nodes


def _binary_rows(sections: Sections, start: int, stop: int) -> Ragged:
    """Rows as an ASCII file has them. Gmsh gives each element a header; others give one to many."""
    cursor = sections.cursor_at("Elements", start, stop)
    words = np.frombuffer(sections.data, sections.order + "i4", len(cursor.values) // 4, start)
    parts = []
    while cursor.position < len(cursor.values):
        rest = words[cursor.position // 4 :]
        kind, count, num_tags = cursor.take(3, "i4").tolist()
        width = 1 + cursor.expect(num_tags) + element_type(kind)[1]
        if count == 1 and len(rest) >= 3 + width:
            table = _alike(rest, 3 + width)[:, 3:]
            cursor.position += 4 * (len(table) * (3 + width) - 3)
        else:
            table = cursor.table(count, width, "i4")
        parts.append(Ragged.from_table(np.insert(table, [1, 1], [kind, num_tags], axis=1)))
    rows = join(parts)
    return Ragged(rows.offsets, rows.values.astype(np.int64))


def _alike(words: Array, width: int) -> Array:
    """The leading rows of `width` words that have the same header, in time linear in them."""
    table = words[: len(words) // width * width].reshape(-1, width)
    count = 16
    while True:
        differing = np.flatnonzero((table[:count, :3] != table[0, :3]).any(axis=1))
        if len(differing) or count >= len(table):
            return table[: differing[0]] if len(differing) else table
        count *= 4


def _first_copies(shapes: Array, nodes: Ragged, physical: Array) -> Array:
    """For each row, the first that is the same element. A copy in the same group stays a copy."""
    first = np.arange(len(shapes))
    for shape in map(Shape, np.flatnonzero(np.bincount(shapes))):
        rows = np.flatnonzero(shapes == shape)
        if shape not in CORNERS or (physical[rows] == physical[rows[0]]).all():
            continue
        table = np.sort(nodes.values[nodes.offsets[rows, None] + np.arange(CORNERS[shape])], axis=1)
        digest = table @ np.random.default_rng(0).integers(1 << 62, size=table.shape[1])
        order = np.argsort(digest, kind="stable")
        rows, table = rows[order], table[order]
        copy = (table[1:] == table[:-1]).all(axis=1) & (np.diff(physical[rows]) != 0)
        first[rows] = rows[np.maximum.accumulate(np.arange(len(rows)) * np.append(True, ~copy))]
    return first
