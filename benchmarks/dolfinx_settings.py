"""DOLFINx's solvers. `run.py tuning` times the candidates from which the tuned ones were chosen."""

GMRES = {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_gmres_restart": 100}
GAUSS_SEIDEL = {"relax_type_down": "l1-Gauss-Seidel", "relax_type_up": "backward-l1-Gauss-Seidel"}

DEFAULT = {"options": {"ksp_type": "gmres", "pc_type": "hypre"}}
DIRECT = {"options": {"ksp_type": "preonly", "pc_type": "lu"}}
LAGGED_DIRECT = {"options": GMRES | {"pc_type": "lu"}, "forcing": 1e-3, "lagged": True}
SOR = {"options": GMRES | {"pc_type": "sor"}, "forcing": 1e-3}


def boomeramg(forcing=1e-3, lagged=True, **changes):
    chosen = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "no_CF": True}
    chosen |= GAUSS_SEIDEL | {"strong_threshold": 0.25} | changes
    options = {f"pc_hypre_boomeramg_{name}": value for name, value in chosen.items()}
    return {"options": GMRES | {"pc_type": "hypre"} | options, "forcing": forcing, "lagged": lagged}


CANDIDATES = {
    "default": DEFAULT,
    "default, inexact, lagged": DEFAULT | {"forcing": 1e-3, "lagged": True},
    "HMIS": boomeramg(),
    "HMIS, rebuilt": boomeramg(lagged=False),
    "HMIS, forcing 1e-2": boomeramg(forcing=1e-2),
    "HMIS, forcing 1e-1": boomeramg(forcing=1e-1),
    "HMIS, threshold 0.5": boomeramg(strong_threshold=0.5),
    "HMIS, C-F order": boomeramg(no_CF=False),
    "HMIS, aggressive": boomeramg(agg_nl=1),
    "HMIS, aggressive, forcing 1e-2": boomeramg(agg_nl=1, forcing=1e-2),
    "HMIS, matrix products": boomeramg(interp_type="ext+i-mm"),
    "HMIS, matrix products, aggressive": boomeramg(
        interp_type="ext+i-mm", agg_nl=1, agg_num_paths=2
    ),
    "PMIS": boomeramg(coarsen_type="PMIS"),
    "Ruge-Stueben": boomeramg(coarsen_type="Ruge-Stueben", interp_type="classical", P_max=0),
}
TUNED = dict.fromkeys((2, 3), CANDIDATES["HMIS, matrix products, aggressive"])


def for_small_problems(dim):
    return {"direct": DIRECT, "lagged direct": LAGGED_DIRECT, "SOR": SOR, "hypre": TUNED[dim]}
