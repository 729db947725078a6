"""Each function and operator of UFL, against NumPy, SciPy and finite differences."""

import numpy as np
import pytest
import ufl
from form_samples import box_mesh, entries, interpolant, largest, times, unknowns
from scipy import special

import vem_petsc as vem


def pair(name, reference, scale=1.0):
    return lambda s: getattr(ufl, name)(scale * s), lambda s: reference(scale * s)


def same(function):
    return function, function


# For arguments between 0.2 and 0.8.
FUNCTIONS = {
    **{name: pair(name, getattr(np, name)) for name in ("sqrt", "exp", "sin", "cos", "tan")},
    **{name: pair(name, getattr(np, name)) for name in ("sinh", "cosh", "tanh")},
    **{f"a{name}": pair(f"a{name}", getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    "ln": pair("ln", np.log),
    "erf": pair("erf", special.erf),
    "sign": (lambda s: s * ufl.sign(s - 1), lambda s: -s),
    "abs": same(lambda s: abs(s - 1) + abs(2 * s)),
    "quotient": same(lambda s: (1 + s) / (2 + s**2)),
    "whole powers": same(lambda s: s**-3 + s**11 + (-s) ** 3 + (s**2) ** -1),
    "real powers": same(lambda s: s**1.5 + ((-s) ** 2) ** 0.5 + (s**0.5) ** -2),
    "variable powers": same(lambda s: s**s + 2**s),
    "atan2": (lambda s: ufl.atan2(s, s**2 - 1), lambda s: np.arctan2(s, s**2 - 1)),
    "max": (lambda s: ufl.max_value(s, s**2) * ufl.max_value(0.1, s), lambda s: s**2),
    "min": (lambda s: ufl.min_value(s, s**2) * ufl.min_value(0.1, s), lambda s: 0.1 * s**2),
    "guarded root": (lambda s: ufl.conditional(s > 1, ufl.sqrt(s - 1), s**2), lambda s: s**2),
    "complex parts": (lambda s: ufl.real(s) * ufl.conj(s) + ufl.imag(s), lambda s: s**2),
    "diff": (lambda s: ufl.diff(ufl.sin(w := ufl.variable(s)), w), np.cos),
    **{
        f"bessel_{kind}{order}": (
            lambda s, kind=kind, order=order: getattr(ufl, f"bessel_{kind}")(order, s),
            lambda s, kind=kind, order=order: getattr(special, f"{kind.lower()}v")(order, s),
        )
        for kind in "JYIK"
        for order in (0, 2)
    },
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("kind", ["polygons", "triangles"])
def test_a_function_and_its_derivative_have_the_values_of_numpy(kind, name):
    function, reference = FUNCTIONS[name]
    mesh = box_mesh(kind)
    V, _, v, x = unknowns(mesh, 1)
    u, dx = interpolant(V, 0.2 + 0.6 * x[0]), mesh.dx(degree=20)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    mean = weights @ reference(0.5 + 0.3 * nodes) / 2
    assert vem.assemble(function(u) * dx) == pytest.approx(mean, rel=1e-9)

    # The mean of f'(u) is (f(0.8) - f(0.2)) / 0.6, and the basis functions sum to 1.
    slope = pytest.approx((reference(0.8) - reference(0.2)) / 0.6, rel=1e-8)
    jacobian = vem.assemble(ufl.derivative(function(u) * v * dx, u))
    assert mesh.comm.sum(times(jacobian, interpolant(V, 1.0)).sum()) == slope
    assert vem.assemble(function(u).dx(0) / 0.6 * dx) == slope


CONDITIONS = {
    "lt": (lambda s: ufl.lt(s, 2), [1, 0, 0]),
    "le": (lambda s: ufl.le(s, 2), [1, 1, 0]),
    "gt": (lambda s: ufl.gt(s, 2), [0, 0, 1]),
    "ge": (lambda s: ufl.ge(s, 2), [0, 1, 1]),
    "eq": (lambda s: ufl.eq(s, 2), [0, 1, 0]),
    "ne": (lambda s: ufl.ne(s, 2), [1, 0, 1]),
    "And": (lambda s: ufl.And(s > 1, s < 3), [0, 1, 0]),
    "Or": (lambda s: ufl.Or(s < 2, s > 2), [1, 0, 1]),
    "Not": (lambda s: ufl.Not(s < 2), [0, 1, 1]),
}


@pytest.mark.parametrize("name", CONDITIONS)
def test_conditions_follow_their_truth_tables(name):
    condition, truths = CONDITIONS[name]
    mesh = box_mesh("polygons")
    s, x = vem.Constant(mesh, 0.0), ufl.SpatialCoordinate(mesh)
    form = ufl.conditional(condition(s), 2 * x[0], 0) * ufl.dx
    for s.value, truth in zip((1, 2, 3), truths, strict=True):
        assert vem.assemble(form) == pytest.approx(truth, abs=1e-13)


M = np.array([[2.0, 0.3, -0.4], [0.1, 1.5, 0.7], [0.6, -0.2, 3.0]])
G = np.array([0.5, -1.0, 2.0])
i, j, k = ufl.indices(3)

TENSORS = {
    "transpose": (lambda m, g: m.T * g, M.T @ G),
    "dot": (lambda m, g: ufl.dot(g, m), G @ M),
    "product": (lambda m, g: m * m, M @ M),
    "inner": (lambda m, g: ufl.inner(m, m.T), np.sum(M * M.T)),
    "outer": (lambda m, g: ufl.outer(g, m * g), np.outer(G, M @ G)),
    "cross": (lambda m, g: ufl.cross(g, m * g), np.cross(G, M @ G)),
    "perp": (lambda m, g: ufl.perp(ufl.as_vector([g[0], g[1]])), [-G[1], G[0]]),
    "det": (lambda m, g: ufl.det(m), np.linalg.det(M)),
    "inv": (lambda m, g: ufl.inv(m), np.linalg.inv(M)),
    "cofac": (lambda m, g: ufl.cofac(m), np.linalg.det(M) * np.linalg.inv(M).T),
    "tr": (lambda m, g: ufl.tr(m), np.trace(M)),
    "dev": (lambda m, g: ufl.dev(m), M - np.trace(M) / 3 * np.eye(3)),
    "sym": (lambda m, g: ufl.sym(m), (M + M.T) / 2),
    "skew": (lambda m, g: ufl.skew(m), (M - M.T) / 2),
    "diag": (lambda m, g: ufl.diag(g) * ufl.diag_vector(m), G * np.diag(M)),
    "elem_mult": (lambda m, g: ufl.elem_div(ufl.elem_mult(g, g), m[0, :]), G * G / M[0]),
    "Identity": (lambda m, g: (ufl.Identity(3) + m) / 2, (np.eye(3) + M) / 2),
    "indices": (lambda m, g: ufl.as_tensor(m[i, k] * m[j, k] * g[0], (j, i)), M @ M.T * G[0]),
    "permutation": (
        lambda m, g: ufl.as_vector(ufl.PermutationSymbol(3)[i, j, k] * g[j] * m[k, 0], i),
        np.cross(G, M[:, 0]),
    ),
    "conditional": (lambda m, g: ufl.conditional(g[1] > 0, g, m * g), M @ G),
}


@pytest.mark.parametrize("name", TENSORS)
def test_tensor_algebra_has_the_values_of_numpy(name):
    operator, expected = TENSORS[name]
    mesh = box_mesh("polyhedra")
    V, _, _, x = unknowns(mesh, 1)
    u = interpolant(V, ufl.dot(ufl.as_vector(G), x))
    result = operator(vem.Constant(mesh, M), ufl.grad(u))
    assert result.ufl_shape == np.shape(expected)
    for index in np.ndindex(result.ufl_shape):
        value = vem.assemble((result[index] if index else result) * mesh.dx)
        assert value == pytest.approx(np.asarray(expected)[index], abs=1e-12)


def test_differential_operators_act_on_expressions_of_x_and_of_functions():
    mesh = box_mesh("polyhedra")
    V, _, _, x = unknowns(mesh, 2)
    u = interpolant(V, x[0] * x[1] + x[2] ** 2)
    field = ufl.as_vector([u, 2 * u, x[0] * u])
    integrals = [
        (ufl.div(field), 1 / 2 + 1 + 1 / 2),
        (ufl.nabla_div(field), 2),
        (ufl.curl(field)[2], 1 - 1 / 2),
        (ufl.grad(field)[0, 2], 1),
        (ufl.nabla_grad(field)[0, 1], 1),
        (ufl.Dx(u, 2) * u.dx(0), 1 / 2),
        (ufl.div(ufl.grad(x[0] ** 3 + x[1] ** 2)), 5),
    ]
    for integrand, expected in integrals:
        assert vem.assemble(integrand * ufl.dx) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("kind", "degree"), [("polygons", 1), ("polygons", 3), ("polyhedra", 2), ("tetrahedra", 1)]
)
def test_the_jacobian_of_a_form_with_every_kind_of_term_matches_finite_differences(kind, degree):
    mesh = box_mesh(kind)
    V, _, v, x = unknowns(mesh, degree)
    u, old = interpolant(V, ufl.sin(2 * x[0] + x[1])), interpolant(V, ufl.cos(3 * x[1]))
    direction = interpolant(V, ufl.cos(5 * x[0] * x[1]))
    g, n, h = ufl.grad(u), ufl.FacetNormal(mesh), ufl.CellDiameter(mesh)
    tensor = ufl.exp(u) * ufl.Identity(mesh.dim) + ufl.outer(g, g) / (1 + ufl.dot(g, g))
    curve = vem.table(u, [-2, 0, 0.5, 2], [1, 2, 4, 5])
    F = ufl.inner(curve * tensor * g + u**2 * x, ufl.grad(v)) * ufl.dx
    F += (u * g[0] + (1 + u**2) * (u - old) / h) * v * mesh.dx(lambda x: x[0] < 0.6)
    F += (u**4 + ufl.dot(g, n) * u) * v * mesh.ds("top") + u**2 * ufl.dot(ufl.grad(v), n) * ufl.ds
    exact = times(vem.assemble(ufl.derivative(F, u)), direction)

    start, residuals = u.x.array.copy(), []
    for step in (1e-6, -1e-6):
        u.x.array[:] = start + step * direction.x.array
        residuals.append(entries(vem.assemble(F)))
    difference = (residuals[0] - residuals[1]) / 2e-6
    assert largest(mesh, exact - difference) < 1e-7 * largest(mesh, exact)
