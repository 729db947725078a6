"""Groups from the cell arrays in which other programs keep materials and boundary markers."""

import re
from collections.abc import Iterator

import numpy as np

from vem_petsc.arrays import Array
from vem_petsc.mesh.mixed_cells import Group
from vem_petsc.parallel.communicator import Communicator

# An array with more values than this numbers cells rather than groups them. It stays cell data.
MOST_GROUPS = 10_000

# In order of preference, in lower case and without punctuation.
_TAG_NAMES = [
    "gmshphysical",
    "cellentityids",
    "(medit|nastran|tetgen|ugrid|su2|netgen|avsucd|flac3d)(ref|tag|index|material|zone)",
    "(cell|element)?(mat|material|region|subdomain|physical|block|zone|group|grain)s?(ids?|tags?)?",
    "(cell|element|mesh)?(attribute|marker|tag|ref)s?",
]

# These programs write 0 for a cell that is in no group.
_ZERO_IS_NO_GROUP = ("gmsh:physical", "su2:tag")


def members_by_tag(tags: Array) -> Iterator[tuple[int, Array]]:
    """Each value, with the positions that have it."""
    order = np.argsort(tags, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(tags[order])) + 1):
        if len(members):
            yield int(tags[members[0]]), members


def groups_in(data: dict[str, Array], comm: Communicator | None = None) -> list[Group]:
    """The groups of the array whose name most clearly says that it holds tags.

    Collective over `comm`, if given: its ranks hold pieces with the same arrays.
    """
    comm = comm or Communicator()
    scalars = [name for name, values in data.items() if values.ndim == 1]
    for pattern in _TAG_NAMES:
        for name in scalars:
            if re.fullmatch(pattern, re.sub("[^a-z0-9]", "", name.lower())):
                tags = np.unique(np.concatenate(comm.allgather(_some_values(data[name]))))
                whole = np.all((tags == np.round(tags)) & (np.abs(tags) < 2**31))
                if whole and len(tags) <= MOST_GROUPS:
                    least = int(name in _ZERO_IS_NO_GROUP)
                    found = members_by_tag(data[name].astype(np.int64))
                    return [Group(None, tag, members) for tag, members in found if tag >= least]
    return []


def _some_values(values: Array) -> Array:
    return np.unique(values)[: MOST_GROUPS + 1].astype(np.float64)
