"""Iterations: Poisson's equation on Voronoi meshes with `rtol=1e-8` and default options, at sizes
that the direct solver does not take. The run on 4 ranks has the smaller mesh."""

from harness import Line, launch, require, require_accuracy, voronoi

CELLS = {2: 4096, 3: 400}
BARS = {2: 30, 3: 50}


def measure(options):
    for dim, cells in CELLS.items():
        degrees = [1, 2] if options.quick else list(range(1, 7 - dim))
        more = cells * (2 if options.quick else 10)
        runs = [
            launch("ours", "iterations", ranks=ranks, path=voronoi(dim, size), degrees=degrees)
            for size, ranks in ((cells, 1), (more, 1), (cells, 4))
        ]
        for degree in degrees:
            results = [run[f"k={degree}"] for run in runs]
            for result in results:
                require_accuracy(result, dim, degree)
                require(result["preconditioner"] not in ("lu", "redundant"), "the solver is direct")
            base, large, parallel = counts = [result["iterations"] for result in results]
            yield Line(
                f"Krylov iterations in {dim}D, k={degree}",
                max(counts),
                f"**{base}** on {cells:,} cells, **{large}** on {more:,}, "
                f"**{parallel}** on 4 ranks",
                BARS[dim],
                20,
            )
            growth = 100 * (max(large, parallel) / base - 1)
            yield Line("… their growth", growth, f"{growth:+.0f}%", 25, unit="%")
