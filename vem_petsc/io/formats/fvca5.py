"""The 2D meshes of the FVCA5 benchmark and of HArDCore (.typ2)."""

from pathlib import Path

import numpy as np

from vem_petsc.io.formats.numbering import from_zero
from vem_petsc.io.formats.records import blocks, rows_block, table_block
from vem_petsc.io.formats.text import Text
from vem_petsc.mesh.data import MeshData


def read(path: Path) -> MeshData:
    found = blocks(Text.of(path), {"vertices": "vertices", "cells": "cells|control volumes"})
    points = table_block(found, "vertices", 2)
    loops = from_zero(rows_block(found, "cells"), 1, len(points), "cell", "vertex")
    return MeshData(points, loops, source=str(path), cell_labels=np.arange(loops.num_rows()) + 1)
