"""A polynomial of the space's degree is the discrete solution, whatever the cells look like."""

import numpy as np
import pytest
from awkward_meshes import NAMES, awkward
from mesh_samples import shuffled, turned
from model_problems import THE_PAPER, patch_error

import vem_petsc as vem

pytestmark = pytest.mark.filterwarnings("ignore::vem_petsc.errors.MeshWarning")

EXACT = 1e-9
DEGREES = {2: range(1, 7), 3: range(1, 5)}
SENSITIVE_TO_ROUNDING = [
    *(f"2d-{kind}" for kind in ("voronoi", "spirals", "hanging-nodes", "tiny-edges", "thin-cells")),
    *(f"3d-{kind}" for kind in ("voronoi", "u-prism", "tiny-edges", "thin-cells", "warped-faces")),
]
PLACEMENTS = {
    "microns": lambda points: 1e-6 * points,
    "megametres": lambda points: 1e6 * points,
    "map-coordinates": lambda points: 1e3 * turned(points) + [5e5, 5e6, -2e3][: points.shape[1]],
}


def failures(mesh, dirichlet_part=None, bound=EXACT, **space):
    """The error at each degree that fails."""
    errors = {
        degree: patch_error(vem.functionspace(mesh, degree, **space), dirichlet_part)
        for degree in DEGREES[mesh.dim]
    }
    return {degree: error for degree, error in errors.items() if not error < bound}


@pytest.mark.parametrize("name", NAMES)
def test_with_vertices_cells_and_faces_shuffled_and_flipped(name):
    assert failures(vem.Mesh(*shuffled(*awkward(name), seed=1))) == {}


@pytest.mark.parametrize("name", [name for name in NAMES if name != "2d-thin-cells"])
def test_of_the_papers_space(name):
    assert failures(vem.Mesh(*shuffled(*awkward(name), seed=1)), **THE_PAPER) == {}


@pytest.mark.parametrize("degree", DEGREES[2])
def test_monomial_moments_on_thin_slanted_cells_are_exact_or_give_advice(degree):
    V = vem.functionspace(vem.Mesh(*awkward("2d-thin-cells")), degree, **THE_PAPER)
    try:
        assert patch_error(V) < EXACT
    except vem.ConvergenceError as error:
        assert degree > 2 and "orthonormal" in str(error)


@pytest.mark.parametrize(("cells", "dim", "degree"), [(1000, 2, 6), (60, 3, 4)])
def test_with_an_iterative_solver(cells, dim, degree):
    assert patch_error(vem.functionspace(vem.voronoi_mesh(cells, dim), degree)) < EXACT


@pytest.mark.parametrize("name", NAMES)
def test_with_neumann_data_on_all_sides_but_one(name):
    mesh = vem.Mesh(*shuffled(*awkward(name), seed=2))
    assert failures(mesh, lambda x: np.isclose(x[0], 0)) == {}


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("name", SENSITIVE_TO_ROUNDING)
def test_in_any_unit_and_place(name, placement):
    points, cells = shuffled(*awkward(name), seed=3)
    points, bound = PLACEMENTS[placement](points), EXACT
    if (name, placement) == ("3d-thin-cells", "map-coordinates"):
        # Rounding the input warps the faces of these cells, 0.05 thick, by more than EXACT.
        # A polynomial's slope at the end of an interval can be k² times its size (Markov).
        bound = max(DEGREES[3]) ** 2 * np.spacing(points.max()) / 0.05
    assert failures(vem.Mesh(points, cells), bound=bound) == {}


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("name", ["2d-voronoi", "3d-voronoi"])
def test_of_the_papers_space_in_any_unit_and_place(name, placement):
    points, cells = shuffled(*awkward(name), seed=4)
    assert failures(vem.Mesh(PLACEMENTS[placement](points), cells), **THE_PAPER) == {}
