"""The paper's problem and its two error norms on Voronoi cells, against the first release."""

from functools import partial

from harness import (
    RELEASE,
    Line,
    duration,
    fastest_pair,
    require,
    require_accuracy,
    scaled,
    voronoi,
    warm_up_mesh,
    with_release,
)

HEADINGS = ["case", "measure", "vem_petsc", f"commit {RELEASE}", "ratio"]

# By dimension, degree and cells: the bars of the solve, of the norms and of the memory.
CASES = {
    (2, 1, 300_000): (0.9, 0.5, 0.8),
    (3, 1, 30_000): (0.8, 0.3, 0.8),
    (3, 2, 5000): (0.6, 0.3, 0.9),
    (3, 3, 1000): (0.5, 0.3, 0.9),
}
MEASURES = {
    "the solve": ("seconds", duration),
    "two error norms": ("norm seconds", duration),
    "peak memory": ("peak bytes", lambda size: f"{size / 1e6:,.0f} MB"),
    "the first solve of a process": ("first run", duration),
    "L2 error": ("L2", "{:.3e}".format),
    "H1 error": ("H1", "{:.3e}".format),
}
SAME_ERROR = 1.005


def compared(dim, degree, cells, bars):
    small = warm_up_mesh(dim)
    runs = with_release("solve_and_norms", small_path=small, degree=degree)
    # A process that compiles kernels would have the compiler's memory in its peak.
    for run in runs:
        run(path=small)
    ours, old = fastest_pair(*(partial(run, path=voronoi(dim, cells)) for run in runs))
    for result in (ours, old):
        require_accuracy(result, dim, degree)
    require(ours["H1"] > old["H1"] / 2, f"the H1 error is too good to be true: {ours}")
    case = f"{dim}D, k = {degree}, {cells:,} cells"
    for (name, (key, shown)), bar in zip(
        MEASURES.items(), [*bars, None, SAME_ERROR, SAME_ERROR], strict=True
    ):
        ratio = ours[key] / old[key]
        text = f"{name} | {shown(ours[key])} | {shown(old[key])} | **{ratio:.2f}**"
        yield Line(case, ratio, text, bar, bar / 2 if bar in bars else None)
        case = ""


def measure(options):
    for (dim, degree, cells), bars in CASES.items():
        yield partial(compared, dim, degree, scaled(options, cells), bars)
