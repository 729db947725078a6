"""Memory: the peak resident size while reading a mesh and solving the paper's problem at k=1, above
the peak after doing so on a tiny mesh, which loads every library. The one rank reads the serial
file."""

from harness import Line, require
from rows.growth import whole_solve


def measure(options):
    cells = 10_000 if options.quick else 1_000_000
    one = whole_solve(2, cells, 1, pieces=1)
    for pieces, source in ((4, "a PVTU file in pieces"), (1, "one serial file")):
        four = whole_solve(2, cells, 1, ranks=4, pieces=pieces)
        require(abs(four["error"] / one["error"] - 1) < 1e-3, "the errors differ")
        part, whole = (result["bytes above imports"] / 1e6 for result in (four, one))
        yield Line(
            f"Largest peak memory of 4 ranks against one, {cells:,} cells in 2D from {source}",
            part / whole,
            f"**{part / whole:.2f}**: {part:.0f} MB against {whole:.0f} MB",
            0.45,
            0.3,
        )
