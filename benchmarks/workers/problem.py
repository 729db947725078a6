"""The paper's problem, in UFL that this package and DOLFINx both read."""

import math

import ufl

RTOL = 1e-10


def exact_solution(mesh, name):
    """The paper's solution is a polynomial, which a space of high degree holds. The sine is not."""
    x = ufl.SpatialCoordinate(mesh)
    if name == "paper":
        return math.prod(x[i] - x[i] ** 2 for i in range(len(x)))
    return math.prod(ufl.sin(ufl.pi * x[i]) for i in range(len(x))) / 2


def flux(u):
    return ufl.grad(u) / (1 + u) ** 2


def forms(u, v, exact, degree):
    """The residual is the first form minus the second. The degrees are this package's defaults."""
    return (
        ufl.inner(flux(u), ufl.grad(v)) * ufl.dx(degree=2 * degree),
        -ufl.div(flux(exact)) * v * ufl.dx(degree=2 * degree + 2),
    )


def error_degree(degree):
    return 2 * degree + 4
