"""The Kalman filter and smoother of an autoregression that is seen through noise.

The state is (ξ_t … ξ_{t−p+1}), and a row measures its first element. Names follow Durbin and
Koopman, *Time Series Analysis by State Space Methods*, chapter 4. A row's noise is given as a
precision, so that 0 leaves the row out. Chains, where there are several, lie on the trailing axis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.loops import scan_rows


class StateSpace(NamedTuple):
    coefficients: Array  # (n, p) of the p earlier rows in each row's ξ
    variances: Array  # (n,) of each row's innovation; 0 for a row at the same time as the last
    noise: Array  # () the squared scale of ε


class Belief(NamedTuple):
    """A normal distribution of the state."""

    mean: Array  # (p, …)
    cov: Array  # (p, p, …)


class Predictions(NamedTuple):
    """Of each row, from the rows before it."""

    mean: Array  # (n, …) of ξ_t
    spread: Array  # (n, p, …) the covariance of the state with ξ_t
    inverse: Array  # (n, …) 1/F: the precision of the row itself


def _against(vector: Array, array: Array) -> Array:
    """`vector` (p,) shaped to multiply the first axis of `array`."""
    return vector.reshape(-1, *[1] * (array.ndim - 1))


def _move(coefficients: Array, state: Array) -> Array:
    """T·state, on the first axis."""
    first = (_against(coefficients, state) * state).sum(0, keepdims=True)
    return jnp.concatenate([first, state[:-1]]) if len(state) > 1 else first


def _move_back(coefficients: Array, state: Array) -> Array:
    """T'·state, on the first axis."""
    own = _against(coefficients, state) * state[:1]
    return own + jnp.concatenate([state[1:], jnp.zeros_like(state[:1])]) if len(state) > 1 else own


def _first(array: Array) -> Array:
    """Z': 1 on the first element of the state, shaped to multiply `array` (p, …)."""
    return _against((jnp.arange(len(array)) == 0).astype(array.dtype), array)


def predict(belief: Belief, coefficients: Array, variance: Array) -> Belief:
    cov = _move(coefficients, _move(coefficients, belief.cov).swapaxes(0, 1))
    first = _first(cov[0])
    return Belief(_move(coefficients, belief.mean), cov + variance * first * first[:, None])


def row_precision(variance: Array, precision: Array) -> Array:
    """1 / (`variance` + 1/`precision`)."""
    return precision / (1 + precision * variance)


def update(belief: Belief, value: Array, precision: Array) -> Belief:
    spread = belief.cov[0]
    gain = spread * row_precision(spread[0], precision)
    if len(spread) == 1:
        # This form does not cancel as the noise vanishes.
        cov = belief.cov / (1 + precision * spread[0])
    else:
        cov = belief.cov - gain * spread[:, None]
    return Belief(belief.mean + gain * (value - belief.mean[0]), cov)


def forward(space: StateSpace, precisions: Array, values: Array) -> tuple[Belief, Predictions]:
    """The belief after the last row, and each row's prediction.

    `values` is (n, k). `precisions` is (n, k), or (n, 1) if the columns share them.
    """

    def step(belief: Belief, row: tuple[Array, ...]) -> tuple[Belief, Predictions]:
        coefficients, variance, precision, value = row
        belief = predict(belief, coefficients, variance)
        inverse = row_precision(belief.cov[0, 0], precision)
        return update(belief, value, precision), Predictions(belief.mean[0], belief.cov[0], inverse)

    lags = space.coefficients.shape[1]
    shapes = (lags, values.shape[1]), (lags, lags, precisions.shape[1])
    start = Belief(*(jnp.zeros(shape, values.dtype) for shape in shapes))
    rows = space.coefficients, space.variances, precisions, values
    return scan_rows(step, start, rows, fused=lags == 1)


def backward(
    space: StateSpace,
    precisions: Array,
    values: Array,
    visit: Callable[[Array, Array, Array, Array, Any], tuple[Array, Array, Any]],
    extras: Any = None,
) -> Any:
    """Visit the rows from the last to the first, each with what all the others say of its ξ.

    `visit(mean, variance, value, precision, extra)` returns a value and a precision for the row,
    and something to keep. The earlier rows then see that new value, which makes this one pass a
    whole Gibbs sweep with ξ integrated out. Every array is (n, k).
    """

    def step(later: tuple[Array, Array], row: tuple[Any, ...]) -> tuple[tuple[Array, Array], Any]:
        (r, n), (coefficients, (mean, spread, inverse), precision, value, extra) = later, row
        # The later rows' r and N are about the belief after this row. Take the row out of it.
        pulled = (n * spread).sum(1)
        released = pulled * inverse / (1 + inverse * (pulled * spread).sum(0))
        r = r + released * (value - mean - (r * spread).sum(0))
        n = n - released * pulled[:, None]

        lever = _first(r) - (n * spread).sum(1)
        centre, variance = mean + (r * spread).sum(0), jnp.maximum((lever * spread).sum(0), 0)
        value, precision, kept = visit(centre, variance, value, precision, extra)
        weighted = lever * row_precision(variance, precision)
        r, n = r + weighted * (value - centre), n + weighted * lever[:, None]
        n = _move_back(coefficients, _move_back(coefficients, n).swapaxes(0, 1))
        return (_move_back(coefficients, r), n), kept

    predictions = forward(space, precisions, values)[1]
    nothing = jnp.zeros_like(predictions.spread[0])
    rows = space.coefficients, predictions, precisions, values, extras
    start = nothing, nothing * nothing[:, None]
    return scan_rows(step, start, rows, fused=len(nothing) == 1, reverse=True)[1]


def simulate(space: StateSpace, normals: Array) -> Array:
    """Paths (n, k) of ξ, from standard `normals` (n, k)."""

    def step(state: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        state = _move(row[0], state) + _first(state) * row[1]
        return state, state[0]

    innovations = jnp.sqrt(space.variances)[:, None] * normals
    start = jnp.zeros_like(innovations, shape=(space.coefficients.shape[1], normals.shape[1]))
    return scan_rows(step, start, (space.coefficients, innovations), fused=len(start) == 1)[1]
