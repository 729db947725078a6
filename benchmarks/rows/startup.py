"""Start-up: the wall time of a whole process that makes a small Voronoi mesh and solves the paper's
problem at k=2, first with an empty kernel cache, and then again (the fastest of three)."""

import tempfile

from harness import Line, cores, launch, require_accuracy


def first_result(dim, cache):
    result = launch(
        "first_result", "solve", threads=cores(), env={"NUMBA_CACHE_DIR": cache}, dim=dim
    )
    require_accuracy(result, dim, 2)
    return result["process seconds"]


def measure(options):
    for dim in (2,) if options.quick else (2, 3):
        with tempfile.TemporaryDirectory() as cache:
            cold, *later = (first_result(dim, cache) for _ in range(4))
        yield Line(f"First result in {dim}D, empty caches", cold, f"**{cold:.1f} s**", 45, 15, " s")
        warm = min(later)
        yield Line(f"First result in {dim}D, afterwards", warm, f"**{warm:.2f} s**", 3, 1, " s")
