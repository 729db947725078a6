import numpy as np
import pytest
import ufl

import vem_petsc as vem


@pytest.fixture(scope="module")
def mesh():
    return vem.grid_mesh((2, 2), domain=((0, 0), (3, 1)))


@pytest.mark.parametrize(
    ("where", "length"),
    [
        (np.int32(3), 3),
        (np.array(1), 1),
        (np.array([1, 3]), 4),
        ([np.int64(1), np.str_("top")], 4),
        ({"left": 0, "right": 0}.keys(), 2),
    ],
)
def test_tags_and_names_may_come_from_numpy_or_a_dict(mesh, where, length):
    assert vem.assemble(1 * mesh.ds(where)) == pytest.approx(length)


def test_a_ufl_condition_is_not_taken_for_a_function_of_x(mesh):
    x = ufl.SpatialCoordinate(mesh)
    for measure in mesh.dx, mesh.ds:
        with pytest.raises(vem.FormError, match=r"UFL expression.*lambda x"):
            measure(ufl.lt(x[0], 0.5))
    with pytest.raises(vem.MeshError, match=r"size is .*lambda x"):
        vem.voronoi_mesh(5, size=1 + x[0])


@pytest.mark.parametrize("rows", [[1, 2, 3, [4]], {"left": 1}, [1j] * 4])
def test_a_cell_field_needs_real_numbers(mesh, rows):
    with pytest.raises(vem.FormError, match="holds real numbers"):
        mesh.cell_field(rows)
