"""Ranks: the paper's problem with one thread a rank, from arrays on rank 0 to the solution, with
the checking and distribution of the mesh."""

from harness import Line, cores, require
from rows.growth import whole_solve


def measure(options):
    require(cores() >= 2, "this machine has one core")
    cells = 1000 if options.quick else 20_000
    one, two = (whole_solve(3, cells, 2, ranks) for ranks in (1, 2))
    require(abs(two["error"] / one["error"] - 1) < 1e-3, "the errors differ")
    ratio = one["whole"] / two["whole"]
    yield Line(
        f"Two ranks against one, {cells:,} cells in 3D, k=2",
        ratio,
        f"**{ratio:.2f}× faster**: {one['whole']:.1f} s to {two['whole']:.1f} s "
        f"({one['seconds'] / two['seconds']:.2f}× from the distributed mesh on)",
        1.6,
        1.9,
        "×",
        higher_is_better=True,
    )
