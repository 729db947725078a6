"""Ranks: the paper's problem with one thread a rank, from arrays on rank 0 to the solution, with
the checking and distribution of the mesh."""

from functools import partial

from harness import Line, cores, median_pair, require
from rows.growth import whole_solve


def speed_up(one, two):
    require(abs(two["error"] / one["error"] - 1) < 1e-3, "the errors differ")
    return one["whole"] / two["whole"]


def measure(options):
    require(cores() >= 2, "this machine has one core")
    cells = 1000 if options.quick else 20_000
    run = partial(whole_solve, 3, cells, 2)
    one, two, (least, most) = median_pair(partial(run, 1), partial(run, 2), speed_up)
    ratio = speed_up(one, two)
    yield Line(
        f"Two ranks against one, {cells:,} cells in 3D, k=2",
        ratio,
        f"**{ratio:.2f}× faster** ({least:.2f} to {most:.2f}): "
        f"{one['whole']:.1f} s to {two['whole']:.1f} s "
        f"({one['seconds'] / two['seconds']:.2f}× from the distributed mesh on)",
        1.6,
        1.9,
        "×",
        higher_is_better=True,
    )
