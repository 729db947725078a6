"""A user's first script."""

from common import serve
from ours import outcome, paper

import vem_petsc as vem


def solve(dim):
    equation, exact = paper(vem.voronoi_mesh(64, dim=dim), 2)
    return outcome(equation.u, exact, equation.solve(), "paper")


if __name__ == "__main__":
    serve(solve)
