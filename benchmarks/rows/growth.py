"""Growth: the paper's problem at k=1 on Voronoi meshes, on one core, from arrays to the solution,
with the checking of the mesh. Memory is the process's peak resident size."""

from harness import Line, launch, require_accuracy, voronoi, voronoi_file

WARM_UP_CELLS = {2: 500, 3: 50}


def whole_solve(dim, cells, degree, ranks=1, pieces=None):
    """From arrays on rank 0, or from a VTK file with this many pieces."""
    small, path = (
        voronoi_file(dim, size, pieces) if pieces else voronoi(dim, size)
        for size in (WARM_UP_CELLS[dim], cells)
    )
    result = launch("ours", "whole_solve", ranks=ranks, path=path, small_path=small, degree=degree)
    require_accuracy(result, dim, degree)
    return result | {"whole": result["mesh seconds"] + result["seconds"]}


def measure(options):
    for dim, cells in {2: 1_000_000, 3: 100_000}.items():
        cells //= 100 if options.quick else 1
        small, large = (whole_solve(dim, size, 1) for size in (cells // 10, cells))
        where = f"from {cells // 10:,} to {cells:,} cells in {dim}D"
        time, memory, above = (
            large[name] / max(small[name], 1e-9)
            for name in ("whole", "peak bytes", "bytes above imports")
        )
        text = f"**{time:.1f}×**: {small['whole']:.2f} s to {large['whole']:.1f} s"
        yield Line(f"Time {where}", time, text, 13, 10, "×")
        text = f"**{memory:.1f}×** ({above:.1f}× above what the imports take)"
        yield Line(f"Peak memory {where}", memory, text, 11, 10, "×")
        peak = large["peak bytes"] / 1e9
        yield Line(
            f"Peak memory at {cells:,} cells in {dim}D", peak, f"**{peak:.2f} GB**", 4, 2, " GB"
        )
