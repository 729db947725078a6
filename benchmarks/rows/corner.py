"""Fichera's corner to an H1 error of 1%: `adapt` against DOLFINx's refinement."""

from functools import partial

from dolfinx_settings import POSITIVE_DEFINITE
from harness import beside_dolfinx, comparison, fastest_pair, launch, require
from winners import accurate_winner, quickest

HEADINGS = beside_dolfinx("Fichera's corner")
TARGET = 0.01


def vem(**chosen):
    return launch("ours_answers", "corner", **chosen) | chosen


def dolfinx(solver="SOR", **chosen):
    options = POSITIVE_DEFINITE[solver]
    return launch("dolfinx_corner", "corner", options=options, target=TARGET, **chosen) | chosen


def search_ours():
    tolerances = TARGET, 0.009, 0.008, 0.007, 0.005
    ladders = [
        [{"degree": degree, "n": n, "tol": tol} for tol in tolerances]
        for degree, n in ((3, 1), (4, 1), (2, 1))
    ]
    return quickest(vem, ladders, TARGET)


def search_dolfinx():
    ladders = [
        [{"degree": degree, "n": 1, "share": share}]
        for degree in (3, 2, 4)
        for share in (0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.85)
    ]
    best = quickest(dolfinx, ladders, TARGET)
    return quickest(dolfinx, [[best | {"solver": name}] for name in POSITIVE_DEFINITE], TARGET)


def measure(options):
    results = fastest_pair(
        *(
            partial(run, **accurate_winner(options, code, "corner", search, run, TARGET))
            for code, run, search in (
                ("ours", vem, search_ours),
                ("dolfinx", dolfinx, search_dolfinx),
            )
        )
    )
    require(all(result["error"] <= TARGET for result in results), "an error is too large")
    note = "k = {degree}, {steps} meshes, {dofs:,} DoFs, error {error:.2%}"
    notes = [note.format(**result) for result in results]
    yield comparison(f"to {TARGET:.0%} in H1", *results, notes, bar=1.0, goal=0.333)
