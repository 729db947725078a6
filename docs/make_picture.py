"""Draw docs/images/polyhedra.png: `python docs/make_picture.py`."""

from pathlib import Path

import ufl
from PIL import Image

import vem_petsc as vem

mesh = vem.voronoi_mesh(700, dim=3, lloyd=10)
V = vem.functionspace(mesh, degree=2)
u, v = vem.Function(V), ufl.TestFunction(V)

# A conductivity that falls as the block heats up, and cooling through its sides.
F = (
    ufl.inner(ufl.grad(u), ufl.grad(v)) / (1 + u) ** 2 * ufl.dx
    - 4 * v * ufl.dx
    + 2 * u * v * ufl.ds
)
vem.solve(F == 0, u)

path = Path(__file__).parent / "images" / "polyhedra.png"
vem.plot(u, path, cmap="Spectral_r")

# 256 colours, dithered, keep the file under 200 kB.
image = Image.open(path).convert("RGB")
image.quantize(palette=image.quantize(256, kmeans=3)).save(path, optimize=True)
