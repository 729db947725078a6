from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.path import Path
from measuring import cell_measures, cell_points, cells_are_simple, measures

import vem_petsc as vem

ELL = [(0, 0), (8, 0), (8, 4), (4, 4), (4, 8), (0, 8)]
SQUARE, DIAMOND = [(1, 1), (3, 1), (3, 3), (1, 3)], [(2, 5), (3, 6), (2, 7), (1, 6)]


def star(random, corners, least, most, centre=(0, 0)):
    angles = (np.arange(corners) + 0.8 * random.random(corners)) * 2 * np.pi / corners
    radii = random.uniform(least, most, (corners, 1))
    return centre + radii * np.column_stack([np.cos(angles), np.sin(angles)])


def assert_fills(mesh, rings, rel=1e-11):
    rings, found = [np.array(ring, float) for ring in rings], measures(mesh)
    areas = [
        abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 for x, y in ((r - r[0]).T for r in rings)
    ]
    lengths = [np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1).sum() for ring in rings]
    names = ["outer", *(f"hole_{i}" for i in range(1, len(rings)))]
    assert found["domain"] == pytest.approx(areas[0] - sum(areas[1:]), rel=rel, abs=0)
    assert found["boundary"] == pytest.approx(sum(lengths), rel=rel, abs=0)
    assert [found[name] for name in names] == pytest.approx(lengths, rel=rel, abs=0)
    assert set(map(tuple, np.vstack(rings))) <= set(map(tuple, mesh.part.points))
    assert cells_are_simple(mesh)


@given(
    seed=st.integers(0, 999),
    corners=st.integers(5, 60),
    n=st.integers(1, 80),
    lloyd=st.integers(0, 2),
)
def test_a_spiky_polygon_gets_exactly_n_cells(seed, corners, n, lloyd):
    ring = star(np.random.default_rng(seed), corners, 0.05, 1)
    mesh = vem.voronoi_mesh(n, domain=ring, lloyd=lloyd, seed=seed)
    assert mesh.num_cells == n
    assert_fills(mesh, [ring])


@given(seed=st.integers(0, 999), holes=st.integers(1, 4), n=st.integers(4, 60), far=st.booleans())
def test_holes_smaller_than_a_cell_are_kept(seed, holes, n, far):
    random, centres = np.random.default_rng(seed), [(0, 0), (0.4, 0), (0, -0.4), (-0.4, 0)]
    rings = [star(random, 20, 0.8, 1), *(star(random, 6, 0.02, 0.1, c) for c in centres[:holes])]
    rings = [1e-6 * (ring + 1e4 * far) for ring in rings]
    mesh = vem.voronoi_mesh(n, domain=rings, lloyd=1, seed=seed)
    assert mesh.num_cells == n
    assert_fills(mesh, rings, rel=1e-9)


@given(seed=st.integers(0, 999), share=st.floats(0.2, 1), noise=st.sampled_from([0, 1e-13, 1e-8]))
@example(seed=591, share=0.21875, noise=0)
def test_bisectors_may_run_along_the_boundary_and_through_corners(seed, share, noise):
    random = np.random.default_rng(seed)
    x, y = np.indices((9, 9)).reshape(2, -1)
    is_in = ((x <= 4) | (y <= 4)) & ~((x == 2) & np.isin(y, (2, 6)))
    is_free = (x == 0) & (y % 8 > 0)
    seeds = np.column_stack([x, y + noise * is_free * random.normal(size=81)])
    seeds = seeds[is_in & (random.random(81) < share)]
    mesh = vem.voronoi_mesh(seeds, domain=[ELL, SQUARE, DIAMOND])
    assert mesh.num_cells == len(seeds)
    assert_fills(mesh, [ELL, SQUARE, DIAMOND])


def test_each_cell_holds_its_seed_across_a_narrow_slit():
    slit = [(0, 0), (2, 0), (2, 2), (1.01, 2), (1.01, 0.2), (1, 0.2), (1, 2), (0, 2)]
    seeds = np.random.default_rng(0).uniform(0, 2, (40, 2))
    seeds = seeds[Path(slit).contains_points(seeds)]
    mesh = vem.voronoi_mesh(seeds, domain=slit)
    assert all(Path(x).contains_point(s) for x, s in zip(cell_points(mesh), seeds, strict=True))
    assert_fills(mesh, [slit])


def test_smoothing_evens_out_the_cells_and_sides_of_the_bounding_box_are_named():
    mesh = vem.voronoi_mesh(150, domain=[ELL, SQUARE])
    areas, found = cell_measures(mesh), measures(mesh)
    assert areas.max() < 2 * areas.min()
    assert [found[side] for side in ("left", "right", "bottom", "top")] == pytest.approx(
        [8, 4, 8, 4]
    )
    assert [mesh.regions[name].tag for name in ("left", "outer", "hole_1")] == [1, 5, 6]


def test_a_thin_slanted_strip_is_filled():
    strip = [(0, 0), (1e-6, 0), (1 + 1e-6, 1), (1, 1)]
    assert_fills(vem.voronoi_mesh(20, domain=strip, lloyd=3), [strip], rel=1e-8)


def test_closed_reversed_and_shapely_rings_give_the_same_domain():
    outer, hole = (SimpleNamespace(coords=[*ring, ring[0]][::-1]) for ring in (ELL, SQUARE))
    shape = SimpleNamespace(exterior=outer, interiors=[hole])
    geo = SimpleNamespace(__geo_interface__={"type": "Polygon", "coordinates": [ELL, SQUARE]})
    for domain in shape, geo, [np.array(outer.coords), hole.coords]:
        assert_fills(vem.voronoi_mesh(12, domain=domain, lloyd=1), [ELL, SQUARE])


def test_one_cell_cannot_surround_a_hole():
    with pytest.warns(vem.MeshWarning, match="2 cells, not 1"):
        assert_fills(vem.voronoi_mesh(1, domain=[ELL, SQUARE]), [ELL, SQUARE])


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ([(0, 0), (1, 1), (1, 0), (0, 1)], r"outer ring crosses or touches itself at \(0.5, 0.5\)"),
        ([(0, 0), (1, 1), (2, 2)], "touches itself"),
        ([(0, 0), (1, 1), (0, 0)], "at least 3"),
        ([(0, 0, 0), (1, 0, 0), (0, 1, 0)], r"\(x, y\) vertices"),
        ([ELL, []], "hole 1 is"),
        ([ELL, [(0, 1), (1, 1), (1, 2)]], "hole 1 crosses or touches the outer ring"),
        ([SQUARE, ELL], "hole 1 is not inside"),
        ([ELL, SQUARE, [(1.5, 1.5), (2, 1.5), (2, 2)]], "hole 2 is inside hole 1"),
        (SimpleNamespace(__geo_interface__={"type": "MultiPolygon"}), "MultiPolygon"),
    ],
)
def test_bad_polygons_are_named(domain, message):
    with pytest.raises(vem.MeshError, match=message):
        vem.voronoi_mesh(5, domain=domain)


def test_a_seed_in_a_hole_is_refused():
    with pytest.raises(vem.MeshError, match=r"Seed 1 at \[2.0, 2.0\] is outside the polygon"):
        vem.voronoi_mesh([(0, 0), (2, 2)], domain=[ELL, SQUARE])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("turns", "side"), [(0, "bottom"), (1, "right"), (2, "top"), (3, "left")])
def test_both_feet_of_a_half_annulus_are_on_its_side_though_the_sine_of_pi_is_not_zero(
    turns, side, dtype
):
    angles = (np.linspace(0, np.pi, 21) + turns * np.pi / 2).astype(dtype)
    arc = np.column_stack([np.cos(angles), np.sin(angles)])
    regions = vem.voronoi_mesh(30, domain=np.vstack([2 * arc, arc[::-1]]), lloyd=0).check().regions
    assert list(regions) == [side, "outer"]
    assert regions[side].measure == pytest.approx(2)
