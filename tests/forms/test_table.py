import numpy as np
import pytest
import ufl
from form_samples import box_mesh, interpolant, on_both_engines, stiffness, unknowns

import vem_petsc as vem

XS, YS = [0.0, 0.1, 0.5, 0.6, 1.0], [1.0, 1.0, 1.1, 9.0, 9.5]


def sampled(expression_of, arguments):
    """The values of an expression of a scalar."""
    mesh = box_mesh("triangles")
    s = vem.Constant(mesh, 0.0)
    form = expression_of(s) * mesh.dx
    return np.array([vem.assemble(form) for s.value in arguments])


def test_the_curve_passes_through_the_data_and_keeps_the_end_values():
    values = sampled(lambda s: vem.table(s, XS, YS), [-5.0, *XS, 7.0])
    assert values == pytest.approx([YS[0], *YS, YS[-1]], rel=1e-13)


def test_the_curve_is_monotone_across_a_step_in_the_data():
    assert np.diff(sampled(lambda s: vem.table(s, XS, YS), np.linspace(0, 1, 41))).min() > -1e-13


def test_the_derivative_is_the_slope_of_the_curve():
    def slope(s):
        return ufl.diff(vem.table(w := ufl.variable(s), XS, YS), w)

    at = np.array([-1.0, 0.3, 0.55, 0.8, 2.0])
    above, below = (sampled(lambda s: vem.table(s, XS, YS), at + step) for step in (1e-6, -1e-6))
    assert sampled(slope, at) == pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-8)


def test_two_tables_of_one_argument_stay_apart():
    mesh = box_mesh("polygons")
    V, _, _, x = unknowns(mesh, 1)
    u = interpolant(V, x[0])
    rising, falling = vem.table(u, [0, 1], [0, 2]), vem.table(u, [0, 1], [5, 1])
    assert vem.assemble((rising - falling) * ufl.dx) == pytest.approx(1 - 3)
    assert vem.assemble((ufl.exp(rising) / ufl.exp(falling)).dx(0) * ufl.dx) == pytest.approx(
        np.exp(1) - np.exp(-5)
    )


@on_both_engines
@pytest.mark.parametrize("method", ["newton", "picard"])
def test_a_tabulated_conductivity_gives_the_solution_of_its_formula(method):
    # With κ = 1 + 3u, u + 1.5 u² is linear in x.
    V, u, v, x = unknowns(box_mesh("polygons", 8), 3)
    F = vem.table(u, [-0.2, 0.3, 2.0], [0.4, 1.9, 7.0]) * stiffness(u, v) * ufl.dx
    bcs = [vem.dirichletbc(V, 0.0, "left"), vem.dirichletbc(V, 1.0, "right")]
    vem.solve(F == 0, u, bcs=bcs, method=method)
    assert vem.errornorm((ufl.sqrt(1 + 15 * x[0]) - 1) / 3, u) < 1e-4


@pytest.mark.parametrize(
    ("xs", "ys", "message"),
    [
        ([0, 1], [1, 2, 3], "same length"),
        ([0], [1], "at least 2"),
        ([0, 2, 1], [1, 2, 3], r"xs\[1\] = 2.0 and xs\[2\] = 1.0"),
        ([0, 1, 1], [1, 2, 3], "must rise"),
        ([0, 1], [1, np.nan], "Row 1"),
        ([0, "one"], [1, 2], "lists of numbers"),
    ],
)
def test_bad_data_are_refused(xs, ys, message):
    with pytest.raises(vem.FormError, match=message):
        vem.table(ufl.SpatialCoordinate(box_mesh("polygons"))[0], xs, ys)
