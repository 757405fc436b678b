"""The core's `initial="auto"` is the conditional start or the stationary one, as the data say."""

from functools import cache

import jax
import numpy as np
import pytest

from cartjax.core.arguments import data_from
from cartjax.core.processes.process import theta_at
from tests.core.compiling import hasty_jit


@cache
def starts(seasonal):
    @hasty_jit
    def describe(lower, upper, values):
        found = {}
        for initial in ("auto", "conditional", "stationary"):
            form = {"order": 1, "dist": "t", "nu": None, "initial": initial, "seasonal": seasonal}
            data = data_from(jax.random.key(0), lower, upper, np.ones((8, 1)), **form)
            process = data.process
            structure = theta_at(process, values).structure
            found[initial] = (
                process.conditioned,
                process.to_user(structure, values[-1]),
                process.filters(structure),
                jax.jacrev(process.filters)(structure),
            )
        return found

    return describe


@pytest.mark.parametrize("seasonal", [None, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("row", "bounds", "phi", "start"),
    [
        (0, (-np.inf, 1), 0.6, "stationary"),
        (0, (np.nan, np.nan), 0.6, "stationary"),
        (3, (-np.inf, 1), 0.6, "conditional"),
        (3, (-np.inf, 1), 40.0, "conditional"),
    ],
)
def test_the_first_rows_choose_the_start(seasonal, row, bounds, phi, start):
    lower, upper = np.ones((2, 8))
    lower[row], upper[row] = bounds
    found = starts(seasonal)(lower, upper, np.array([phi, *[0.3] * bool(seasonal), 2]))
    for own, expected in zip(found["auto"], found[start], strict=True):
        expected = np.broadcast_to(expected, own.shape)
        np.testing.assert_allclose(own, expected, atol=1e-12, equal_nan=False)
