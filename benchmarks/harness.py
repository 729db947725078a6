"""Starts workers in fresh processes, keeps their meshes, and holds a line of the table."""

import compileall
import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
CACHE = Path(
    os.environ.get("VEM_BENCH_CACHE") or f"{tempfile.gettempdir()}/vem-bench-{os.getuid()}"
)
LLOYD_STEPS = 20
RELEASE = "d30d899"

# A pair of runs is made up to this many times, but not again after so many seconds.
PAIRS, LONG = 3, 40.0
MOST_SECONDS = 400

ENVIRONMENTS = {
    "dolfinx": Path(os.environ.get("VEM_BENCH_DOLFINX") or HERE.parent / ".venv-dolfinx"),
    "polydim": HERE.parent / ".venv-polydim",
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

    def verdict(self):
        return "; ".join(
            f"{name} {limit:g}{self.unit} {'met' if self.meets(limit) else 'MISSED'}"
            for name, limit in (("bar", self.bar), ("goal", self.goal))
            if limit is not None
        )


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 0.9995 else (1e3, "ms")
    return f"{scale * seconds:.3g} {unit}"


def scaled(options, cells, least=30):
    return max(least, round(cells * options.scale))


def scaled_side(options, boxes, dim):
    return max(4, round(boxes * options.scale ** (1 / dim)))


def replace_text(path, text):
    draft = path.with_name(f".{path.name}.partial")
    draft.write_text(text)
    draft.replace(path)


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


def cache():
    CACHE.mkdir(mode=0o700, parents=True, exist_ok=True)
    require(CACHE.stat().st_uid == os.getuid(), f"{CACHE} is another user's: set VEM_BENCH_CACHE")
    return CACHE


def released():
    """The environment in which a worker imports the first release, which comes from git."""
    folder = cache() / RELEASE
    if not folder.exists():
        command = ["git", "-C", HERE.parent, "archive", RELEASE, "vem_petsc"]
        done = subprocess.run(command, capture_output=True)
        require(done.returncode == 0, f"git has no commit {RELEASE}: run git fetch --unshallow")
        draft = tempfile.mkdtemp(dir=CACHE)
        subprocess.run(["tar", "-x", "-C", draft], input=done.stdout, check=True)
        Path(draft).replace(folder)
    for package in (folder / "vem_petsc", HERE.parent / "vem_petsc"):
        # As pip would, whatever PYTHONDONTWRITEBYTECODE says.
        compileall.compile_dir(package, quiet=2)
    return {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "kernels")}


def _program(worker):
    """Its command and environment. A peer's worker is named after the peer, and has its Python."""
    if (prefix := ENVIRONMENTS.get(worker.partition("_")[0])) is None:
        return [sys.executable, HERE / "workers" / f"{worker}.py"], {"PYTHONPATH": str(HERE.parent)}
    python = prefix / "bin" / "python"
    require(python.exists(), f"there is no {python}: run scripts/install_peers.sh")
    path = f"{python.parent}{os.pathsep}{os.environ['PATH']}"
    return [python, HERE / "peers" / f"{worker}.py"], {
        "PYTHONPATH": str(HERE / "workers"),
        "PATH": path,
    }


def _finished(command, environment):
    """The exit status and both outputs. mpirun is asked to stop, so that it stops its ranks."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as process:
        try:
            out, errors = process.communicate(timeout=MOST_SECONDS)
        except subprocess.TimeoutExpired:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()
            return 1, "", f"It was stopped after {MOST_SECONDS} s."
    return process.returncode, out, errors


def _clock():
    if os.environ.get("VEM_BENCH_CLOCK") == "process_time":
        return os.times().children_user + os.times().children_system
    return time.perf_counter()


def launch(worker, task, *, ranks=1, threads=1, env=None, **arguments):
    """The result of a worker's task. It is also printed, on standard error."""
    program, own = _program(worker)
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads)) | own | (env or {})
    environment["VEM_BENCH_CACHE"] = str(cache())
    if ranks > cores():
        environment["OMPI_MCA_mpi_yield_when_idle"] = "1"
    start = _clock()
    status, out, errors = _finished(
        [*launcher(ranks), *program, task, json.dumps(arguments)], environment
    )
    seconds = _clock() - start
    found = [line for line in out.splitlines() if line.startswith("RESULT ")]
    require(status == 0 and found, f"{worker} {task} failed\n{errors[-3000:]}")
    result = json.loads(found[-1].removeprefix("RESULT ")) | {"process seconds": seconds}
    shown = {name: value for name, value in arguments.items() if not isinstance(value, dict)}
    print(f"{worker} {task} {_brief(shown | {'ranks': ranks})}", file=sys.stderr)
    print(f"    {_brief(result)}", file=sys.stderr, flush=True)
    return result


def time_ratio(first, second):
    return first["seconds"] / second["seconds"]


def fastest_pair(first, second):
    """Run two things in turn, and again unless they are very long. The fastest run of each.

    A shared machine is slower for seconds at a time, but never faster than when it is left alone.
    """
    start = time.perf_counter()
    pairs = [(first(), second())]
    while len(pairs) < PAIRS and time.perf_counter() - start < LONG:
        pairs.append((first(), second()))
    return [min(side, key=lambda result: result["seconds"]) for side in zip(*pairs, strict=True)]


def comparison(case, ours, peer, notes=("", ""), **limits):
    """A line with our time, the peer's and their ratio."""
    times = [
        duration(result["seconds"]) + f" ({note})" * bool(note)
        for result, note in zip((ours, peer), notes, strict=True)
    ]
    ratio = time_ratio(ours, peer)
    return Line(case, ratio, " | ".join([*times, f"**{ratio:.2f}**"]), **limits)


def beside_dolfinx(first):
    """The headings of comparisons with the DOLFINx that is installed."""
    versions = launch("dolfinx_tools", "versions")
    return [first, "vem_petsc", "DOLFINx {dolfinx}, PETSc {petsc}".format(**versions), "ratio"]


def _brief(value):
    if isinstance(value, dict):
        return "(" + ", ".join(f"{name} {_brief(each)}" for name, each in value.items()) + ")"
    if isinstance(value, list):
        if len(value) > 8:
            return "[…]"
        return "[" + ", ".join(map(_brief, value)) + "]"
    return f"{value:.4g}" if isinstance(value, float) else str(value).removeprefix(f"{CACHE}/")


def with_release(task, **arguments):
    """Two functions that launch a task of `script.py`: with this package, and with the release."""

    def run(folder, own, env=None, **more):
        result = launch("script", task, env=own | (env or {}), **arguments, **more)
        require(Path(result["package"]).parent == folder, f"{result['package']} was imported")
        return result

    return partial(run, HERE.parent, {}), partial(run, CACHE / RELEASE, released())


def stored_mesh(dim, cells, lloyd, periodic=False):
    """The path of a Voronoi mesh's arrays, made on first use."""
    path = CACHE / f"{'periodic' if periodic else 'voronoi'}-{dim}d-{cells}-{lloyd}.npz"
    if not path.exists():
        arguments = {"dim": dim, "cells": cells, "lloyd": lloyd, "periodic": periodic}
        launch("meshes", "generate", threads=cores(), path=str(path), **arguments)
    return str(path)


def voronoi(dim, cells):
    return stored_mesh(dim, cells, LLOYD_STEPS)


def warm_up_mesh(dim):
    """It is just too large for the direct solver, so that multigrid is loaded too."""
    return voronoi(dim, {2: 3000, 3: 300}[dim])


def voronoi_file(source, pieces):
    """The path of the same mesh as one VTU file, or as a PVTU file with several pieces."""
    path = CACHE / f"{Path(source).stem}-in-{pieces}.{'pvtu' if pieces > 1 else 'vtu'}"
    if not path.exists():
        launch("meshes", "convert", ranks=pieces, source=source, path=str(path))
    return str(path)


def require_accuracy(result, dim, degree):
    """On a Voronoi mesh, the error relative to the solution's size falls as h^(k + 1)."""
    most = (2 * result["cells"] ** (-1 / dim)) ** (degree + 1) + 1e-7
    require(result["relative error"] <= most, f"the relative error is over {most:.1e}: {result}")
