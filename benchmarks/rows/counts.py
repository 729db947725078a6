"""Counts: the paper's problem on oversubscribed ranks. Balance is the largest share over the mean.
Ghosts and bytes are those of the rank with most. An assembly is one residual and one Jacobian.
Bytes leave out reductions, and what PETSc's partitioner and multigrid exchange."""

from harness import Line, launch, require, require_accuracy, voronoi

HEADINGS = [
    "mesh", "ranks", "balance of cells", "of DoFs", "ghosts", "kB to distribute the mesh",
    "to set up", "an assembly", "a product", "Newton steps", "Krylov iterations",
]  # fmt: skip


def entries(result):
    return [
        *(f"{result[f'{name} balance']:.3f}" for name in ("cell", "dof")),
        f"{result['ghost share']:.1%}",
        *(
            f"{result[f'{name} bytes'] / 1e3:,.1f}"
            for name in ("mesh", "set-up", "assembly", "product")
        ),
        str(result["steps"]),
        str(result["iterations"]),
    ]


def measure(options):
    for dim, cells in {2: 4096}.items() if options.quick else {2: 100_000, 3: 10_000}.items():
        errors = []
        for ranks in (2, 4) if options.quick else (2, 4, 8, 16):
            result = launch("traffic", "count", ranks=ranks, path=voronoi(dim, cells), degree=1)
            require_accuracy(result, dim, 1)
            errors.append(result["error"])
            require(abs(errors[-1] / errors[0] - 1) < 1e-4, f"the errors differ: {errors}")
            text = " | ".join([str(ranks), *entries(result)])
            yield Line(f"{cells:,} cells in {dim}D, k=1", result["ghost share"], text)
