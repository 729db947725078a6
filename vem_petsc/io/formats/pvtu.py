"""PVTU and its relatives: a list of pieces, which the ranks share out and read."""

from pathlib import Path
from xml.parsers import expat

import numpy as np

from vem_petsc.errors import MeshError
from vem_petsc.io.formats import vtk, vtk_pieces, vtk_xml
from vem_petsc.io.formats.text import DAMAGED, contents
from vem_petsc.mesh.data import MeshData
from vem_petsc.mesh.part import MeshPart
from vem_petsc.parallel.communicator import Communicator
from vem_petsc.parallel.router import Router


def read_share(path: Path, comm: Communicator) -> MeshData | None:
    """This rank's share of the pieces, in their order. Collective."""
    paths = comm.bcast(comm.on_root(lambda: _piece_paths(path))) or []
    start, stop = (len(paths) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    with comm.agreeing():
        pieces = [_piece(piece) for piece in paths[start:stop]]
    if comm.size > 1 and _has_crack([grid for _, grid in pieces], comm):
        # The points of different ranks are joined by their place, which would close the crack.
        del pieces
        return comm.on_root(lambda: read_share(path, Communicator()))
    return vtk_pieces.mesh_of(pieces, str(path), comm)


def restore_cell_order(part: MeshPart, comm: Communicator) -> None:
    """Put the cells of all ranks in the order that `write` has stored. Collective."""
    labels, total = part.cell_labels, comm.sum(part.num_cells)
    arrived = Router(comm, labels % comm.size).send(labels)
    if not comm.any(not np.array_equal(np.sort(arrived), np.arange(comm.rank, total, comm.size))):
        part.cell_ids = labels.copy()


def _has_crack(grids: list[vtk.Grid], comm: Communicator) -> bool:
    """Whether points with different stored numbers are at one place."""
    tables = [
        np.column_stack([grid.points.astype(np.float64) + 0.0, ids])
        for grid in grids
        if np.shape(ids := grid.point_data.get("vem:vertex_id", 0)) == (len(grid.points),)
    ]
    table = np.concatenate([np.zeros((0, 4)), *tables])
    digest = table[:, :3].copy().view(np.uint32).sum(axis=1, dtype=np.int64)
    table = Router(comm, digest % comm.size).send(table)
    table = table[np.lexsort(table.T[:3])]
    same = table[1:] == table[:-1]
    return comm.any((same[:, :3].all(axis=1) & ~same[:, 3]).any())


def _piece_paths(path: Path) -> list[Path]:
    sources: list[str] = []

    def note(name: str, attributes: dict[str, str]) -> None:
        if name == "Piece":
            sources.append(attributes.get("Source", ""))

    parser = expat.ParserCreate()
    parser.StartElementHandler = note
    vtk_xml.parse(parser, vtk_xml.plain(contents(path)))
    if not sources or not all(sources):
        raise MeshError(f"it does not name a file for each piece. {DAMAGED}")
    return [path.parent / source.replace("\\", "/") for source in sources]


def _piece(path: Path) -> vtk_pieces.Piece:
    if not path.is_file():
        raise MeshError(f"its piece {path} is missing. Copy all files of the mesh together.")
    try:
        return vtk.load(path)
    except MeshError as error:
        raise MeshError(f"in its piece {path.name}, {error}") from None
