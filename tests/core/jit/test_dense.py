"""The kernels' dense product, against NumPy's."""

import numpy as np
import pytest

from vem_petsc.core.jit import at, kernel
from vem_petsc.core.jit.dense import mirror, multiply, slack


@kernel
def product(out, a, steps, b, shape, lower):
    multiply(at(out, 0), at(a, 0), steps, at(b, 0), shape, lower)
    if lower:
        mirror(at(out, 0), shape[2])


def padded(matrix):
    """What lies beyond a matrix must not reach the result."""
    return np.append(matrix, np.full(slack(max(matrix.shape)), np.nan))


@pytest.mark.parametrize("columns", [1, 7, 8, 9, 16, 17, 31, 33, 41, 50])
@pytest.mark.parametrize("inner", [1, 5, 96, 97, 200])
def test_a_product_of_any_shape_is_numpys(columns, inner):
    random = np.random.default_rng(0)
    a, b = random.normal(size=(13, inner)), random.normal(size=(inner, columns))
    out = padded(np.zeros((13, columns)))
    product(out, padded(a), (inner, 1), padded(b), (13, inner, columns), False)
    np.testing.assert_allclose(out[: 13 * columns].reshape(13, -1), a @ b, atol=1e-12)

    out = padded(np.zeros((columns, columns)))
    product(out, padded(b), (1, columns), padded(b), (columns, inner, columns), True)
    np.testing.assert_allclose(out[: columns**2].reshape(columns, -1), b.T @ b, atol=1e-12)
