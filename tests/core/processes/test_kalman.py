"""The Kalman filter's sums, against one dense normal distribution."""

import jax
import numpy as np
import pytest

from cartjax.core.processes import kalman


@pytest.mark.parametrize(("dtype", "rtol"), [("float32", 1e-4), ("float64", 1e-10)])
def test_the_gram_is_that_of_the_dense_covariance(dtype, rtol):
    rng, rows = np.random.default_rng(0), 40
    kept, precisions = rng.uniform(0.2, 0.99, rows), rng.gamma(2, size=rows)
    precisions[[0, 17, 39]] = 0  # rows that are left out
    columns, seen = rng.normal(size=(rows, 3)), precisions > 0
    responses = np.linalg.inv(np.eye(rows) - np.diag(kept[1:], -1))
    cov = (responses @ responses.T)[np.ix_(seen, seen)] + np.diag(1 / precisions[seen])

    arrays = kept[:, None, None], np.ones((rows, 1, 1)), np.ones((rows, 0)), 1, precisions, columns
    *space, precisions, lanes = (np.asarray(array, dtype)[..., None] for array in arrays)
    gram, log_det = jax.jit(kalman.gram)(kalman.StateSpace(*space), precisions, lanes)
    exact = columns[seen].T @ np.linalg.solve(cov, columns[seen])
    np.testing.assert_allclose(gram[..., 0], exact, rtol=rtol)
    np.testing.assert_allclose(log_det, np.linalg.slogdet(cov)[1], rtol=rtol)
