"""The table of arXiv 1707.01592, on Voronoi meshes of our own."""

import pytest
import ufl
from model_problems import THE_PAPER, solve_nonlinear

import vem_petsc as vem

# cells, DoFs, L2 error, H1 error
TABLE = [
    (256, 510, 1.89e-4, 1.25e-2),
    (1024, 2042, 4.49e-5, 6.26e-3),
    (4096, 8162, 1.11e-5, 3.12e-3),
]


@pytest.mark.parametrize("space", [THE_PAPER, {}], ids=["paper", "default"])
@pytest.mark.parametrize(("cells", "dofs", "l2", "h1"), TABLE)
def test_row_has_its_errors_and_steps(cells, dofs, l2, h1, space):
    mesh = vem.voronoi_mesh(cells)
    x, y = ufl.SpatialCoordinate(mesh)
    V = vem.functionspace(mesh, 1, **space)
    assert V.num_dofs == pytest.approx(dofs, rel=0.01)
    for method, most_steps in ("newton", 4), ("picard", 8):
        outcome = solve_nonlinear(V, (x - x**2) * (y - y**2), method=method, rtol=1e-10)
        assert outcome.h1 == pytest.approx(h1, rel=0.03)
        assert outcome.l2 < 1.15 * l2
        # The default stabilisation is allowed to be more accurate than the paper's.
        assert outcome.l2 > 0.85 * l2 or space is not THE_PAPER
        assert outcome.report.iterations <= most_steps
        assert outcome.report.residuals[-1] <= 1e-10 * outcome.report.residuals[0]
