"""The default stabilisation against the paper's, and against the best piecewise polynomials."""

import runpy

import pytest
from support import ROOT

import vem_petsc as vem

ratios = runpy.run_path(str(ROOT / "benchmarks" / "stabilization.py"))["ratios"]


@pytest.mark.parametrize(
    ("dim", "degree", "cells"),
    [(2, 1, 256), (2, 2, 256), (2, 3, 256), (2, 4, 256), (3, 1, 216), (3, 2, 216), (3, 3, 64)],
)
def test_the_default_is_near_the_best_and_never_much_worse_than_dofi(dim, degree, cells):
    mesh = vem.voronoi_mesh(cells, dim=dim, lloyd=20)
    spaces = [{}, {"stabilization": "dofi"}, {"stabilization": "dofi", "basis": "monomial"}]
    (l2, h1), *others = ratios(mesh, degree, 1, spaces)
    assert 1 <= h1 <= (1.45 if degree == 4 else 1.2)
    for other_l2, other_h1 in others:
        assert h1 <= 1.05 * other_h1
        assert l2 <= (0.25 if (dim, degree) == (3, 1) else 1.05) * other_l2


def test_the_scale_multiplies_the_weight():
    mesh = vem.voronoi_mesh(27, dim=3)
    soft, stiff = ratios(mesh, 1, 1, [{}, {"stabilization_scale": 10}])
    assert stiff[0] > 2 * soft[0]


def test_flat_cells_do_not_lock():
    layers = vem.extrude(vem.voronoi_mesh(16), 60)
    ((l2, h1),) = ratios(layers, 1, 1, [{}])
    assert l2 < 2 and h1 < 1.1
