"""The polygons of a plane mesh in Geomview's OFF."""

import re
from pathlib import Path

import numpy as np

from vem_petsc.arrays import Ragged, offsets_of, ranges
from vem_petsc.errors import MeshError
from vem_petsc.io.formats.numbering import from_zero
from vem_petsc.io.formats.text import DAMAGED, Text, shown, whole
from vem_petsc.mesh.data import MeshData

# A polygon's indices may be followed by an index into a colour map, by RGB or by RGBA.
_COLOUR_LENGTHS = (0, 1, 3, 4)


def read(path: Path) -> MeshData:
    text = Text.of(path)
    header = re.match(
        rb"(?i)\s*(?:(?:ST)?C?N?OFF)?\s*(\d{1,18})\s+(\d{1,18})(?![^ \t\n])[^\n]*", text.data
    )
    if header is None:
        raise MeshError(f"it starts with {shown(text.data)}, not with OFF and counts. {DAMAGED}")
    num_points, num_cells = int(header[1]), int(header[2])
    rows, lines = text.part(header.end()).rows()
    if rows.num_rows() != num_points + num_cells:
        raise MeshError(
            f"its header announces {num_points} points and {num_cells} polygons, but "
            f"{rows.num_rows()} lines follow. {DAMAGED}"
        )
    starts, sizes = rows.offsets[:num_points], rows.sizes()
    for line in lines[:num_points][(sizes[:num_points] != sizes[:1]) | (sizes[:num_points] < 2)][
        :1
    ]:
        raise MeshError(f"the point at line {line} has the wrong number of coordinates. {DAMAGED}")
    points = rows.values[starts[:, None] + np.arange(sizes[:num_points].min(initial=3))]
    starts = rows.offsets[num_points:-1]
    counts = whole(rows.values[starts], "at the start of a polygon")
    misfit = (counts < 0) | ~np.isin(sizes[num_points:] - 1 - counts, _COLOUR_LENGTHS)
    for line in lines[num_points:][misfit][:1]:
        raise MeshError(f"the polygon at line {line} does not list as many as it says. {DAMAGED}")
    loops = Ragged(
        offsets_of(counts), whole(rows.values[ranges(starts + 1, counts)], "in a polygon")
    )
    return MeshData(points, from_zero(loops, 0, num_points, "polygon", "point"), source=str(path))
