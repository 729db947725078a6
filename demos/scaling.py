"""Strong scaling: one nonlinear problem on 1, 2, 4, ... ranks, up to this machine's cores.

    python demos/scaling.py [--cells 20000] [--dim 3] [--degree 1] [--ranks 1 2 4]

Run it without mpirun, which it starts itself. Each rank has one thread.
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ufl

import vem_petsc as vem


def solve(mesh, degree):
    """-div(∇u / (1 + u)²) = f, with a known solution."""
    start = time.perf_counter()
    V = vem.functionspace(mesh, degree)
    u, v, x = vem.Function(V), ufl.TestFunction(V), ufl.SpatialCoordinate(mesh)
    exact = math.prod(x[i] - x[i] ** 2 for i in range(mesh.dim))
    f = -ufl.div(ufl.grad(exact) / (1 + exact) ** 2)
    F = ufl.inner(ufl.grad(u), ufl.grad(v)) / (1 + u) ** 2 * ufl.dx - f * v * ufl.dx
    report = vem.solve(F == 0, u, bcs=[vem.dirichletbc(V, 0.0)])
    return {
        "seconds": time.perf_counter() - start,
        "dofs": V.num_dofs,
        "iterations": report.linear_iterations,
        "error": vem.errornorm(exact, u),
        **report.timings,
    }


def on_each_rank(options):
    solve(vem.voronoi_mesh(20, dim=options.dim), options.degree)  # loads the kernels
    mesh = vem.read_mesh(options.mesh)
    result = solve(mesh, options.degree)
    if mesh.comm.rank == 0:
        options.mesh.with_suffix(".json").write_text(json.dumps(result))


def launch(ranks, path, options):
    beside = Path(sys.executable).with_name("mpiexec")
    mpirun = str(beside) if beside.exists() else shutil.which("mpirun")
    if mpirun is None and ranks > 1:
        sys.exit("Several ranks need mpirun: see docs/install.md.")
    command = [mpirun, "-n", str(ranks)] if ranks > 1 else []
    command += [sys.executable, __file__, f"--mesh={path}"]
    command += [f"--dim={options.dim}", f"--degree={options.degree}"]
    # Open MPI would refuse root, as in a container, and more ranks than physical cores.
    allowed = ("ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe")
    ones = [*(f"OMPI_{name}" for name in allowed), "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"]
    environment = (
        os.environ | dict.fromkeys(ones, "1") | {"OMPI_MCA_hwloc_base_binding_policy": "none"}
    )
    if subprocess.run(command, env=environment, stdin=subprocess.DEVNULL).returncode:
        sys.exit(f"The run on {ranks} ranks failed.")
    return json.loads(path.with_suffix(".json").read_text())


def print_table(options):
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    counts = options.ranks or sorted({cores, *(2**i for i in range(cores.bit_length()))})
    print("| ranks | DoFs | seconds | set-up | assembly | solve | speed-up | efficiency", end=" ")
    print("| Krylov iterations | L2 error |\n" + "| --- " * 10 + "|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        path, first = Path(folder, "mesh.vtu"), None
        vem.write(path, vem.voronoi_mesh(options.cells, dim=options.dim))
        for ranks in counts:
            result = launch(ranks, path, options)
            first = first or result
            speedup = first["seconds"] / result["seconds"]
            row = (
                "| {} | {dofs} | {seconds:.2f} | {setup:.2f} | {assembly:.2f} | {solve:.2f} "
                "| {:.2f} | {:.0%} | {iterations} | {error:.6e} |"
            )
            print(row.format(ranks, speedup, speedup * counts[0] / ranks, **result), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=20_000)
    parser.add_argument("--dim", type=int, choices=(2, 3), default=3)
    parser.add_argument("--degree", type=int, default=1)
    parser.add_argument("--ranks", type=int, nargs="+", help="by default 1, 2, 4, ... to the cores")
    parser.add_argument("--mesh", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    (on_each_rank if options.mesh else print_table)(options)
