import jax
import numpy as np
import pytest

from cartjax.core import small
from cartjax.core.processes.loops import products_over_rows


@pytest.mark.parametrize("size", [1, 3, 30])
def test_least_squares_in_lanes_is_numpys(size):
    columns = np.random.default_rng(0).normal(size=(40, size, 2, 3))
    right = columns[0, :, 0]

    @jax.jit
    def solve(columns):
        roots = small.cholesky(products_over_rows(columns))
        return roots, small.solve_upper(roots[:, :, 0].swapaxes(0, 1), right)

    roots, found = solve(columns)
    exact = np.linalg.cholesky(np.einsum("nicl,njcl->clij", columns, columns))
    np.testing.assert_allclose(roots.transpose(2, 3, 0, 1), exact, atol=1e-10)
    np.testing.assert_allclose(np.einsum("lji,jl->il", exact[0], found), right, atol=1e-10)


@pytest.mark.parametrize("size", [5, 30])
def test_a_last_pivot_that_fails_leaves_the_rest_of_the_root(size):
    columns = np.random.default_rng(0).normal(size=(40, size))
    gram = columns.T @ columns
    exact = np.linalg.cholesky(gram)
    gram[-1, -1] = -1
    root = np.asarray(jax.jit(small.cholesky)(gram[..., None]))[..., 0]
    assert np.isnan(root[-1, -1])
    np.testing.assert_allclose(root[:, :-1], exact[:, :-1], atol=1e-10)
