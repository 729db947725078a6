"""A time step of the heat equation on 1,000 triangles at k = 1, against DOLFINx."""

from functools import partial

from dolfinx_settings import STEPPING
from harness import beside_dolfinx, comparison, fastest_pair, launch, require
from winners import quickest, winner

HEADINGS = beside_dolfinx("a step of the heat equation")
CLASSES = {"linear": "LinearProblem", "nonlinear": "NonlinearProblem"}


def compared(options, law):
    def step(worker, **settings):
        result = launch(worker, "stepping", shape=[25, 20], law=law, **settings)
        return result | {"seconds": result["seconds"] / result["steps"]}

    def dolfinx(solver):
        return step("dolfinx_scalar", settings=STEPPING.get(solver))

    solvers = [[{"solver": name}] for name in STEPPING]
    chosen = winner(options, "dolfinx", f"{law} step", lambda: quickest(dolfinx, solvers))
    for solver, note in (None, f"its `{CLASSES[law]}`"), (chosen["solver"], "a tuned loop"):
        ours, peer = fastest_pair(partial(step, "ours_answers"), partial(dolfinx, solver))
        require(abs(ours["norm"] / peer["norm"] - 1) < 1e-6, "the last solutions differ")
        yield comparison(law, ours, peer, ("", note), bar=1.0)


def measure(options):
    return (partial(compared, options, law) for law in CLASSES)
