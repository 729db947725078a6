"""Time and memory on ten times the Voronoi cells, from arrays to the result, on one core."""

from functools import partial

from harness import (
    Line,
    duration,
    fastest_pair,
    launch,
    require,
    require_accuracy,
    scaled,
    voronoi,
    voronoi_file,
    warm_up_mesh,
)

HEADINGS = ["work", "cells", "measure", "a tenth of the cells", "all", "ratio"]
CASES = [
    ("the paper's problem", 2, 1, 1_000_000),
    ("the paper's problem", 3, 1, 100_000),
    ("elasticity", 3, 1, 20_000),
    ("Stokes", 2, 2, 50_000),
    ("refine", 2, None, 300_000),
    ("refine", 3, None, 30_000),
]

# The work of the elastic block's weight, by DOLFINx's elements of degree 3 on 8 × 8 × 8 boxes.
BLOCK_WORK = 0.01537


def require_answer(kind, result, cells):
    if kind == "elasticity":
        is_right = abs(result["work"] / BLOCK_WORK - 1) < 3 * cells ** (-2 / 3) + 0.005
    elif kind == "Stokes":
        is_right = result["error"] < 30 / cells
    else:
        is_right = result["cells"] >= 2 * cells and abs(result["volume"] - 1) < 1e-9
    require(is_right, f"{kind} has a wrong answer: {result}")


def whole_solve(kind, dim, degree, cells, ranks=1, pieces=None):
    """From arrays on rank 0, or from a VTK file with this many pieces."""
    paths = {"small_path": warm_up_mesh(dim), "path": voronoi(dim, cells)}
    if pieces:
        paths = {name: voronoi_file(path, pieces) for name, path in paths.items()}
    if kind == "the paper's problem":
        result = launch("ours", "whole_solve", ranks=ranks, degree=degree, **paths)
        require_accuracy(result, dim, degree)
    else:
        result = launch("ours_systems", "whole_solve", ranks=ranks, kind=kind, **paths)
        require_answer(kind, result, cells)
    return result | {"seconds": result["mesh seconds"] + result["seconds"]}


def name_of(kind, dim, degree):
    return f"{kind}, {dim}D, k = {degree}" if degree else f"`{kind}`, {dim}D"


def compared(case, cells):
    small, large = fastest_pair(*(partial(whole_solve, *case, n) for n in (cells // 10, cells)))
    ratio = large["seconds"] / small["seconds"]
    times = f"{duration(small['seconds'])} | {duration(large['seconds'])}"
    yield Line(name_of(*case), ratio, f"{cells:,} | time | {times} | **{ratio:.1f}**", 13, 10)
    sizes = [max(each["bytes above imports"] / 1e6, 1) for each in (small, large)]
    ratio = sizes[1] / sizes[0]
    text = " | memory | {:,.0f} MB | {:,.0f} MB | **{:.1f}**".format(*sizes, ratio)
    yield Line("", ratio, text, 11, 10)


def measure(options):
    return (partial(compared, case, scaled(options, cells, 300)) for *case, cells in CASES)
