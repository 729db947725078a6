"""Elements: from a mesh in memory to the local stiffness matrices of the Laplace form, on one core.
PolyDiM gets the faster of two ways to the matrix (its examples' quadrature, or a product of its
projectors), less the measured cost of its Python calls. Both must have the same local DoFs, and
give the function x its exact energy."""

from functools import partial

from harness import Line, launch, median_pair, require, voronoi

LIMITS = {2: (5, 20), 3: (10, 50)}


def speed_up(ours, peer):
    require(ours["local dofs"] == peer["local dofs"], "the numbers of DoFs differ")
    energies = ours["energies"] + peer["energies"]
    require(all(abs(each - 1) < 1e-7 for each in energies), f"x has energies {energies}")
    return (peer["seconds"] - peer["python"]) / ours["seconds"]


def measure(options):
    for dim, cells in {2: 500, 3: 30}.items() if options.quick else {2: 20_000, 3: 2000}.items():
        for degree in (1, 2, 3):
            run = partial(launch, task="local_matrices", path=voronoi(dim, cells), degree=degree)
            ours, peer, (least, most) = median_pair(
                partial(run, "ours"), partial(run, "peer_polydim"), speed_up
            )
            ratio, micro = speed_up(ours, peer), 1e6 / cells
            best = peer["seconds"] - peer["python"]
            usual = peer["geometry"] + peer["space"] + peer["by_quadrature"]
            yield Line(
                f"Elements against PolyDiM {peer['version']}, {cells:,} cells, {dim}D, k={degree}",
                ratio,
                f"**{ratio:.1f}× faster** ({least:.1f} to {most:.1f}): "
                f"{micro * ours['seconds']:.1f} µs a cell "
                f"({micro * ours['assembled']:.1f} with the global matrix) against "
                f"{micro * best:.0f} ({micro * usual:.0f} as in its examples)",
                *LIMITS[dim],
                "×",
                higher_is_better=True,
            )
