import numpy as np
import pytest
import ufl
from awkward_meshes import awkward
from model_problems import polynomial

import vem_petsc as vem


@pytest.fixture(scope="module", params=["2d-agglomerates", "3d-dual"])
def mesh(request):
    return vem.Mesh(*awkward(request.param))


def interpolant(V, value):
    u = vem.Function(V)
    u.interpolate(value)
    return u


def coordinates(mesh):
    return list(ufl.SpatialCoordinate(mesh))


@pytest.mark.parametrize("basis", ["orthonormal", "monomial"])
@pytest.mark.parametrize("k", [1, 2, 4])
def test_a_polynomial_is_kept_however_it_is_given(mesh, k, basis):
    V, expression = vem.functionspace(mesh, k, basis), polynomial(coordinates(mesh), k)
    points = np.random.default_rng(0).random((30, mesh.dim))
    in_another_space = interpolant(vem.functionspace(mesh, 4), expression)
    for value in expression, lambda x: polynomial(x, k), in_another_space:
        found = interpolant(V, value).at(points)
        np.testing.assert_allclose(found, polynomial(points.T, k), rtol=0, atol=1e-11)


def test_numbers_and_constants_are_kept(mesh):
    V = vem.functionspace(mesh, 3)
    for value in 2.5, vem.Constant(mesh, 2.5), lambda x: 2.5:
        assert interpolant(V, value).at([[0.3] * mesh.dim]) == pytest.approx([2.5])


def test_an_interpolant_has_the_vertex_values_and_the_moments(mesh):
    x = coordinates(mesh)
    u = interpolant(vem.functionspace(mesh, 3), ufl.exp(x[0]))
    np.testing.assert_allclose(u.vertex_values(), np.exp(mesh.part.points[:, 0]))
    # ∫ x eˣ = 1. Four sides of the cube, or two of the square, have it too, and one has e.
    assert vem.assemble(x[0] * u * ufl.dx) == pytest.approx(1, rel=1e-9)
    assert vem.assemble(x[0] * u * ufl.ds) == pytest.approx(2 * (mesh.dim - 1) + np.e, rel=1e-9)


def test_a_combination_of_the_spaces_functions_is_exact(mesh):
    V = vem.functionspace(mesh, 2)
    u, w = vem.Function(V), vem.Function(V)
    u.x.array[:], w.x.array[:] = np.random.default_rng(0).normal(size=(2, V.num_dofs))
    expected = 2 * u.x.array - w.x.array / 4 + 1
    u.interpolate(2 * u - w / 4 + 1)
    np.testing.assert_allclose(u.x.array, expected, atol=1e-13)


def test_bad_data_are_refused_and_leave_the_function(mesh):
    V = vem.functionspace(mesh, 2)
    u, x = interpolant(V, 1.0), ufl.SpatialCoordinate(mesh)
    for value, message in (x, "scalar"), (1 / x[0], "finite"), (ufl.TestFunction(V), "test"):
        with pytest.raises(vem.FormError, match=message):
            u.interpolate(value)
    np.testing.assert_allclose(u.x.array, 1)
