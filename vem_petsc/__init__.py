"""The virtual element method on polygons and polyhedra, with UFL forms and PETSc."""

import importlib
from typing import Any

from vem_petsc._version import __version__
from vem_petsc.parallel import hooks as _hooks

# Names load on first use, so that `vem-petsc --help` does not wait for Numba and UFL.
_HOMES = {
    "ConvergenceError": "errors",
    "FormError": "errors",
    "MeshError": "errors",
    "MeshWarning": "errors",
    "VemError": "errors",
    "Mesh": "mesh.mesh",
    "read_mesh": "io.read",
    "write": "io.write",
    "save": "io.checkpoint",
    "load": "io.checkpoint",
    "agglomerate": "meshing.agglomeration",
    "dual_mesh": "meshing.dual",
    "extrude": "meshing.extrusion",
    "grid_mesh": "meshing.grid",
    "voronoi_mesh": "meshing.voronoi",
    "Constant": "forms.coefficients",
    "table": "forms.table",
    "Function": "space.function",
    "dirichletbc": "space.dirichlet",
    "functionspace": "space.functionspace",
    "project": "space.projection",
    "errornorm": "assembly.functionals",
    "NonlinearProblem": "solvers.problem",
    "assemble": "solvers.assemble",
    "flux": "solvers.flux",
    "solve": "solvers.problem",
    "plot": "plotting.plot",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__


def _partition_graph(*graph: Any) -> Any:
    return importlib.import_module(f"{__name__}.solvers.partitioner").partition_graph(*graph)


_hooks.graph_partitioner = _partition_graph
