import pytest
import ufl

import vem_petsc as vem


def test_equal_dofs_are_not_taken_for_a_constant_in_silence():
    u = vem.Function(vem.functionspace(vem.voronoi_mesh(4), 3), name="T")
    u.x.array[:] = 300.0
    with pytest.warns(UserWarning, match=r"T.interpolate\(300.0\)"):
        assert vem.assemble(ufl.inner(ufl.grad(u), ufl.grad(u)) * ufl.dx) > 1
