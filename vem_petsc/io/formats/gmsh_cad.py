"""Geometry that Gmsh meshes, in a process of its own: .geo scripts, STEP, BREP and IGES.

`gmsh.open` and `gmsh.merge` are never called. They run as a script any file that they do not
recognise, and any `NAME.opt` beside one that they do.
"""

import os
from pathlib import Path
from typing import Any

from vem_petsc.errors import MeshError
from vem_petsc.io.formats.detection import extension
from vem_petsc.io.formats.gmsh_live import check_cell_size, current_mesh, gmsh_errors, has_mesh
from vem_petsc.io.formats.isolation import isolated
from vem_petsc.io.formats.text import DAMAGED, contents
from vem_petsc.mesh.data import MeshData

_KINDS = {".step": "step", ".stp": "step", ".brep": "brep", ".iges": "iges", ".igs": "iges"}
_SYSTEM_PACKAGES = "libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"


def read(path: Path, cell_size: float | None) -> MeshData:
    return isolated("gmsh_cad", path.absolute(), str(path), cell_size, library="Gmsh", size=None)


def load(path: Path, source: str, cell_size: float | None) -> MeshData:
    gmsh = _started()
    with gmsh_errors():
        if extension(path) in _KINDS:
            _import_shapes(gmsh, path, _KINDS[extension(path)])
            if cell_size is not None:
                gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
        else:
            _run_script(gmsh, path)
        dim = gmsh.model.getDimension()
        if dim < 2:
            raise MeshError("it defines no surface or volume. Add one to the geometry.")
        if cell_size is not None:
            check_cell_size(gmsh, cell_size)
            gmsh.option.setNumber("Mesh.MeshSizeMax", cell_size)
            smallest = min(cell_size, gmsh.option.getNumber("Mesh.MeshSizeMin"))
            gmsh.option.setNumber("Mesh.MeshSizeMin", smallest)
        # A script may have meshed, refined or recombined by itself.
        if (
            cell_size is not None
            or not has_mesh(gmsh)
            or not len(gmsh.model.mesh.getElementTypes(dim))
        ):
            gmsh.model.mesh.generate(dim)
        return current_mesh(gmsh, source)


def _started() -> Any:
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False)
    except (OSError, AttributeError) as error:
        raise MeshError(
            f"Gmsh does not load ({error}). Install its system libraries: on Debian or Ubuntu, "
            f"apt-get install {_SYSTEM_PACKAGES}"
        ) from None
    gmsh.option.setNumber("General.Terminal", 0)
    return gmsh


def _run_script(gmsh: Any, path: Path) -> None:
    text = contents(path)
    if text != path.read_bytes():
        # Gmsh cannot parse a byte-order mark. The copy must see the files that the script names.
        for neighbour in path.parent.iterdir():
            if neighbour != path:
                os.symlink(neighbour, neighbour.name)
        path = Path(path.name).absolute()
        path.write_bytes(text)
    os.chdir(path.parent)
    gmsh.model.add(path.stem)
    gmsh.model.setFileName(str(path))
    gmsh.parser.parse(str(path))
    if not has_mesh(gmsh):
        gmsh.model.occ.synchronize()
        gmsh.model.geo.synchronize()


def _import_shapes(gmsh: Any, path: Path, kind: str) -> None:
    """Solids that touch get one mesh, and each solid and each face a region with its own tag."""
    copy, text = Path(f"shape.{kind}"), contents(path)
    if kind == "step" and not (b"ISO-10303-21" in text[:4096] and b"END-ISO-10303-21" in text):
        raise MeshError(f"it does not start and end as a STEP file does. {DAMAGED}")
    copy.write_bytes(text)
    model = gmsh.model
    shapes = model.occ.importShapes(str(copy), format=kind)
    if kind == "iges" and not model.occ.getEntities(3) and _is_solid(model):
        model.occ.healShapes(fixSmallEdges=False, fixSmallFaces=False)
        shapes = model.occ.getEntities(3)
    if len(shapes) > 1:
        model.occ.fragment(shapes, [])
    model.occ.synchronize()
    dim = model.getDimension()
    for entity in model.getEntities(dim) + model.getEntities(dim - 1) if dim >= 2 else []:
        label = model.getEntityName(*entity).rpartition("/")[2]
        automatic = label.startswith("Open CASCADE")
        model.addPhysicalGroup(entity[0], [entity[1]], entity[1], "" if automatic else label)


def _is_solid(model: Any) -> bool:
    """IGES keeps a solid as loose faces, which then do not lie in one plane."""
    model.occ.synchronize()
    faces = [tag for _, tag in model.getEntities(2)]
    normals = [model.getNormal(tag, model.getParametrizationBounds(2, tag)[0]) for tag in faces]
    return any(abs(normal @ normals[0]) < 0.99 for normal in normals)
