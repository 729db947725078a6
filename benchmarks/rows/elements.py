"""Elements: from a mesh in memory to the local stiffness matrices of the Laplace form, on one core.
PolyDiM gets the faster of two ways to the matrix (its examples' quadrature, or a product of its
projectors), less the measured cost of its Python calls. Both must have the same local DoFs, and
give the function x its exact energy."""

from harness import Line, launch, require, voronoi

LIMITS = {2: (5, 20), 3: (10, 50)}


def measure(options):
    for dim, cells in {2: 500, 3: 30}.items() if options.quick else {2: 20_000, 3: 2000}.items():
        for degree in (1, 2, 3):
            case = {"path": voronoi(dim, cells), "degree": degree}
            ours = launch("ours", "local_matrices", **case)
            peer = launch("peer_polydim", "local_matrices", **case)
            require(ours["local dofs"] == peer["local dofs"], "the numbers of DoFs differ")
            energies = ours["energies"] + peer["energies"]
            require(all(abs(each - 1) < 1e-7 for each in energies), f"x has energies {energies}")
            best, micro = peer["seconds"] - peer["python"], 1e6 / cells
            usual = peer["geometry"] + peer["space"] + peer["by_quadrature"]
            ratio = best / ours["seconds"]
            yield Line(
                f"Elements against PolyDiM {peer['version']}, {cells:,} cells, {dim}D, k={degree}",
                ratio,
                f"**{ratio:.1f}× faster**: {micro * ours['seconds']:.1f} µs a cell "
                f"({micro * ours['assembled']:.1f} with the global matrix) against "
                f"{micro * best:.0f} ({micro * usual:.0f} as in its examples)",
                *LIMITS[dim],
                "×",
                higher_is_better=True,
            )
