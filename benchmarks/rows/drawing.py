"""A function on polyhedra, drawn into a PNG file, against the first release."""

import numpy as np
from harness import (
    RELEASE,
    comparison,
    fastest_pair,
    require,
    scaled,
    voronoi,
    warm_up_mesh,
    with_release,
)

HEADINGS = ["picture", "vem_petsc", f"commit {RELEASE}", "ratio"]


def measure(options):
    cells = scaled(options, 20_000)
    runs = with_release("draw", path=voronoi(3, cells), small_path=warm_up_mesh(3))
    ours, old = fastest_pair(*runs)
    require(min(ours["coloured"], old["coloured"]) > 0.2, "a picture is blank")
    require(np.allclose(ours["colour"], old["colour"], atol=0.05), "the mean colours differ")
    yield comparison(f"a solution on {cells:,} polyhedra", ours, old, bar=0.33)
    first = ({"seconds": result["first seconds"]} for result in (ours, old))
    yield comparison("a function whose projectors are yet to be built", *first)
