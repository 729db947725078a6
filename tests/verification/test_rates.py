"""The nonlinear problem converges at order k + 1 in L2 and k in H1."""

import functools
import math

import pytest
import ufl
from awkward_meshes import simplices
from model_problems import THE_PAPER, solve_nonlinear, wave

import vem_petsc as vem

# Each family has its dimension, and the cells across the domain on the coarse and the fine mesh.
FAMILIES = {
    "2d-voronoi": (2, 8, 32, lambda n: vem.voronoi_mesh(n**2)),
    "2d-agglomerates": (2, 8, 24, lambda n: vem.agglomerate(simplices(2, 2 * n), n**2)),
    "3d-voronoi": (3, 3, 6, lambda n: vem.voronoi_mesh(n**3, dim=3)),
    "3d-warped-hexahedra": (3, 3, 6, lambda n: vem.grid_mesh((n, n, n), perturb=0.2)),
}
CASES = [(name, k) for name, (dim, *_) in FAMILIES.items() for k in range(1, 7 - dim)]

# Meshes that are not nested scatter the measured order by about this much.
SCATTER = 0.25


@functools.cache
def mesh_of(family, n):
    return FAMILIES[family][-1](n)


def check_orders(family, k, few, many, **space):
    # The solver's error must stay below that of the finest mesh at the highest degree.
    coarse, fine = (
        solve_nonlinear(vem.functionspace(mesh_of(family, n), k, **space), rtol=1e-13)
        for n in (few, many)
    )
    assert math.log(coarse.l2 / fine.l2, many / few) > k + 1 - SCATTER
    assert math.log(coarse.h1 / fine.h1, many / few) > k - SCATTER
    # Taylor's remainder over one cell's width, for amplitude ½ and wave number 3.
    assert fine.l2 < (3 / many) ** (k + 1) / math.factorial(k + 1) / 2
    assert fine.h1 < 3 * (3 / many) ** k / math.factorial(k) / 2


@pytest.mark.parametrize(("family", "k"), CASES)
def test_orders_of_the_default_space(family, k):
    check_orders(family, k, *FAMILIES[family][1:3])


# The paper's stabilisation is weak at degree 4, and reaches its order only on finer meshes.
@pytest.mark.parametrize(("k", "few", "many"), [(1, 8, 32), (2, 8, 32), (3, 8, 32), (4, 32, 64)])
def test_orders_of_the_papers_space(k, few, many):
    check_orders("2d-voronoi", k, few, many, **THE_PAPER)


def test_a_thin_layer_does_not_spoil_the_accuracy():
    base = vem.voronoi_mesh(200)
    without, with_layer = (
        solve_nonlinear(vem.functionspace(mesh, 1), wave(list(ufl.SpatialCoordinate(mesh))))
        for mesh in (vem.extrude(base, [0, 0.1, 0.2]), vem.extrude(base, [0, 0.1, 0.1 + 1e-7, 0.2]))
    )
    assert with_layer.l2 < 1.2 * without.l2
    assert with_layer.h1 < 1.2 * without.h1
