"""Starts workers in fresh processes, keeps their meshes, and holds a line of the table."""

import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
CACHE = Path(
    os.environ.get("VEM_BENCH_CACHE") or f"{tempfile.gettempdir()}/vem-bench-{os.getuid()}"
)
LLOYD_STEPS = 20
PAIRS = 3

PEERS = {
    "peer_dolfinx": (Path(os.environ.get("VEM_BENCH_DOLFINX") or "/usr/bin/python3"), "dolfinx"),
    "peer_polydim": (HERE.parent / ".venv-polydim/bin/python", "pypolydim"),
}
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")


class Failure(Exception):
    """A worker failed or got a wrong answer, so that its row has no figure."""


class Line(NamedTuple):
    measure: str
    value: float
    text: str
    bar: float | None = None
    goal: float | None = None
    unit: str = ""
    higher_is_better: bool = False

    def meets(self, limit):
        return self.value >= limit if self.higher_is_better else self.value <= limit

    def markdown(self, with_limits):
        limits = [
            ""
            if limit is None
            else f"{limit:g}{self.unit}, {'met' if self.meets(limit) else 'missed'}"
            for limit in (self.bar, self.goal)
        ]
        return table_row([self.measure, self.text, *limits[: 2 * with_limits]])


def table_row(entries):
    return "| " + " | ".join(entries) + " |"


def require(condition, message):
    if not condition:
        raise Failure(message)


def cores():
    return len(os.sched_getaffinity(0))


def launcher(ranks):
    if ranks == 1:
        return []
    if (beside := Path(sys.executable).with_name("mpiexec")).exists():
        return [str(beside), "-n", str(ranks)]
    require(shutil.which("mpirun"), "mpirun is not installed")
    return [
        "mpirun",
        "--allow-run-as-root",
        "--oversubscribe",
        "--bind-to",
        "none",
        "-n",
        str(ranks),
    ]


@functools.cache
def python_of(worker):
    if worker not in PEERS:
        return sys.executable
    python, module = PEERS[worker]
    probe = [python, "-c", f"import {module}"]
    require(
        python.exists() and subprocess.run(probe, capture_output=True).returncode == 0,
        f"{module} is not installed: run scripts/install_peers.sh",
    )
    return str(python)


def launch(worker, task, *, ranks=1, threads=1, env=None, **arguments):
    """The result of a task of `workers/<worker>.py`. It is also printed, on standard error."""
    CACHE.mkdir(mode=0o700, parents=True, exist_ok=True)
    require(CACHE.stat().st_uid == os.getuid(), f"{CACHE} is another user's: set VEM_BENCH_CACHE")
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads)) | (env or {})
    environment["VEM_BENCH_CACHE"] = str(CACHE)
    if ranks > cores():
        environment["OMPI_MCA_mpi_yield_when_idle"] = "1"
    script = HERE / "workers" / f"{worker}.py"
    command = [*launcher(ranks), python_of(worker), script, task, json.dumps(arguments)]
    start = time.perf_counter()
    done = subprocess.run(
        command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    seconds = time.perf_counter() - start
    found = [line for line in done.stdout.splitlines() if line.startswith("RESULT ")]
    require(done.returncode == 0 and found, f"{worker} {task} failed\n{done.stderr[-3000:]}")
    result = json.loads(found[-1].removeprefix("RESULT ")) | {"process seconds": seconds}
    shown = {name: value for name, value in arguments.items() if name != "settings"}
    print(f"{worker} {task} {_brief(shown | {'ranks': ranks})}", file=sys.stderr)
    print(f"    {_brief(result)}", file=sys.stderr, flush=True)
    return result


def median_pair(first, second, ratio):
    """Run two things in turn, several times. The pair with the median ratio, and the ratios' range.

    A shared machine drifts, and a drift cancels only between runs that follow one another.
    """
    pairs = sorted(((first(), second()) for _ in range(PAIRS)), key=lambda pair: ratio(*pair))
    return *pairs[PAIRS // 2], (ratio(*pairs[0]), ratio(*pairs[-1]))


def _brief(value):
    if isinstance(value, dict):
        return "(" + ", ".join(f"{name} {_brief(each)}" for name, each in value.items()) + ")"
    if isinstance(value, list):
        return "[" + ", ".join(map(_brief, value)) + "]"
    return f"{value:.4g}" if isinstance(value, float) else str(value).removeprefix(f"{CACHE}/")


def voronoi(dim, cells):
    """The path of a Voronoi mesh's arrays, made on first use."""
    path = CACHE / f"voronoi-{dim}d-{cells}-{LLOYD_STEPS}.npz"
    if not path.exists():
        arguments = {"dim": dim, "cells": cells, "lloyd": LLOYD_STEPS}
        launch("meshes", "generate", threads=cores(), path=str(path), **arguments)
    return str(path)


def voronoi_file(dim, cells, pieces):
    """The path of the same mesh as one VTU file, or as a PVTU file with several pieces."""
    source = Path(voronoi(dim, cells))
    path = CACHE / f"{source.stem}-in-{pieces}.{'pvtu' if pieces > 1 else 'vtu'}"
    if not path.exists():
        launch("meshes", "convert", ranks=pieces, source=str(source), path=str(path))
    return str(path)


def require_accuracy(result, dim, degree):
    """On a Voronoi mesh, the error relative to the solution's size falls as h^(k + 1)."""
    most = (2 * result["cells"] ** (-1 / dim)) ** (degree + 1) + 1e-7
    require(result["relative error"] <= most, f"the relative error is over {most:.1e}: {result}")
