"""Tuning: DOLFINx on a quarter of the DoFs with each candidate of `dolfinx_settings.py`."""

from dolfinx_settings import CANDIDATES
from harness import Line, launch
from rows.simplices import case


def measure(options):
    for dim, n in {2: 100, 3: 16}.items() if options.quick else {2: 500, 3: 40}.items():
        results = launch("peer_dolfinx", "on_grid", settings=CANDIDATES, **case(dim, n))
        for name in sorted(CANDIDATES, key=lambda name: results[name]["seconds"]):
            text = "{seconds:.2f} s, {steps} steps, {iterations} iterations".format(**results[name])
            yield Line(f"DOLFINx in {dim}D: {name}", results[name]["seconds"], text)
