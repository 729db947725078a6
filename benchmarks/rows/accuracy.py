"""Accuracy: the time from a mesh in memory to a solution within the L2 error, on one core, with
each code's fastest kind of cell, degree and size (`winners.json`; `--search` finds them again). The
paper's solution is a polynomial that a single cell of high degree holds, so that its lines time
little but overhead. The other lines have u = ½ ∏ sin πxᵢ."""

import itertools
import json

from dolfinx_settings import for_small_problems
from harness import HERE, Line, launch, require

WINNERS = HERE / "winners.json"
TARGETS = {2: 1e-9, 3: 1e-6}
GRIDS = {2: ["quadrilateral", "triangle"], 3: ["hexahedron", "tetrahedron"]}
DEGREES = {2: [2, 4, 6, 8], 3: [2, 3, 4, 5, 6]}
# A candidate is given up when a solve takes this long and is not yet accurate enough.
MOST_SECONDS = 2.0


def search(worker, dim, solution):
    case = {"dim": dim, "solution": solution, "target": TARGETS[dim], "most_seconds": MOST_SECONDS}
    cells = GRIDS[dim] + ["voronoi"] * (worker == "ours")
    if worker != "ours":
        case["settings"] = for_small_problems(dim)
    found = launch(worker, "search", candidates=[*itertools.product(cells, DEGREES[dim])], **case)
    require("n" in found, f"no candidate of {worker} reaches the error")
    return {name: found[name] for name in ("cell", "degree", "n")}


def timed(worker, dim, solution, winner):
    case = {"dim": dim, "solution": solution} | winner
    if worker == "ours":
        results = [launch(worker, "on_grid", **case)]
    else:
        settings = for_small_problems(dim)
        by_solver = launch(worker, "on_grid", settings=settings, **case)
        results = [by_solver[name] for name in settings]
    best = min(results, key=lambda result: result["seconds"])
    require(best["error"] <= TARGETS[dim], f"{worker} has error {best['error']}: use --search")
    text = "{:.1f} ms ({cell}, k={degree}, n={n})".format(1e3 * best["seconds"], **winner)
    return best["seconds"], text


def measure(options):
    winners = json.loads(WINNERS.read_text()) if WINNERS.exists() else {}
    for solution, dim in itertools.product(("paper", "sine"), TARGETS):
        results = []
        for worker in ("ours", "peer_dolfinx"):
            key = f"{worker}, {dim}D, {solution}"
            if key not in winners or options.search in ("both", worker.removeprefix("peer_")):
                winners[key] = search(worker, dim, solution)
                WINNERS.write_text(json.dumps(winners, indent=2, sort_keys=True) + "\n")
            results.append(timed(worker, dim, solution, winners[key]))
        (ours, our_text), (peer, peer_text) = results
        yield Line(
            f"Time to an L2 error of {TARGETS[dim]:.0e} against DOLFINx, {dim}D, {solution}",
            ours / peer,
            f"**{ours / peer:.2f}× its time**: {our_text} against {peer_text}",
            goal=1.0,
            unit="×",
        )
