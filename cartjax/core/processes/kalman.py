"""The state-space form that every process has, and the one Kalman filter and smoother.

Names follow Durbin and Koopman, *Time Series Analysis by State Space Methods*, chapter 4. Every
array ends in an axis of lanes, such as chains or draws, which has length 1 if they all share it.
`forward`, `gram` and `whiten` also take several such axes.

A row's noise is given as a precision, so that 0 leaves the row out. Where the form has no noise,
any positive precision means that the row is seen exactly.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.loops import scan_rows
from cartjax.core.special import Product

# The longest states whose loops are one kernel, which is several times as fast. With lags, no
# longer one has been timed.
_SMALL_STATE, _SMALL_STATE_WITH_LAGS = 3, 2


class StateSpace(NamedTuple):
    """A state of s elements, which is zero before the first row.

    The first k elements, its head, follow a general transition. Each later one is the element
    before it, one row earlier: a lag. So a transition of any kind has k = s, and an autoregression
    has k = 1 and costs s² a row rather than s³.

    The head ends with ξ. A row reads ξ, plus the `loadings` times the rest of the head, plus any
    noise. The noise has the t tails; where there is none, ξ's innovation has them.
    """

    transitions: Array  # (n, k, s, lanes)
    innovations: Array  # (n, k, k, lanes) the covariance of what is added to the head
    loadings: Array  # (n, k − 1, lanes)
    noise: Array | None  # (lanes,) its squared scale

    @property
    def tailed_scales(self) -> Array:
        """(n, lanes): the squared scale of each row's term that has the t tails."""
        own = self.innovations[:, -1, -1]
        return own if self.noise is None else 0 * own + self.noise

    def given_weights(self, weights: Array, seen: Array) -> tuple["StateSpace", Array]:
        """The normal model given the `weights` (n, lanes), and the precisions of its rows, of
        which only those that are `seen` (n,) or (n, lanes) count."""
        seen = seen.reshape(len(seen), -1)
        if self.noise is not None:
            return self, jnp.where(seen, weights / self.noise, 0)
        own = _last_corner(self.innovations)
        innovations = self.innovations / jnp.where(own, weights[:, None, None], 1)
        return self._replace(innovations=innovations), seen * jnp.ones_like(weights)

    @property
    def normal_innovations(self) -> Array:
        """`innovations`, less any that has the t tails."""
        if self.noise is not None:
            return self.innovations
        return self.innovations * (1 - _last_corner(self.innovations))


class Belief(NamedTuple):
    """A normal distribution of the state."""

    mean: Array  # (s, lanes)
    cov: Array  # (s, s, lanes)


class Predictions(NamedTuple):
    """The one-step prediction of each row's head."""

    mean: Array  # (n, k, lanes)
    cov: Array  # (n, k, s, lanes) its covariance with the whole state
    inverse: Array  # (n, lanes) 1/F: the precision of the row itself, or 0 if it is left out


def _last_corner(innovations: Array) -> Array:
    """(k, k, 1): true at ξ's own variance. It is a NumPy array if `innovations` is one."""
    size = innovations.shape[1]
    return (innovations.__array_namespace__().arange(size**2) == size**2 - 1).reshape(size, size, 1)


def _is_small(size: int, length: int) -> bool:
    """Whether a state of this `length`, with a head of this `size`, is one whose loops over rows
    are compiled as one kernel. Its sums are then written out, as such a kernel needs."""
    return length <= (_SMALL_STATE if size == length else _SMALL_STATE_WITH_LAGS)


def _sum(terms: Array, axis: int, small: bool) -> Array:
    return reduce(jnp.add, jnp.unstack(terms, axis=axis)) if small else terms.sum(axis)


def _against(transition: Array, state: Array) -> Array:
    """`transition`, shaped to multiply a `state` that is a vector or a matrix."""
    return transition[:, :, None] if state.ndim == transition.ndim else transition


def _move(transition: Array, state: Array) -> Array:
    """T·state, on the first axis."""
    size, length = transition.shape[:2]
    head = _sum(_against(transition, state) * state, 1, _is_small(size, length))
    return jnp.concatenate([head, state[size - 1 : -1]]) if length > size else head


def _move_back(transition: Array, state: Array) -> Array:
    """T'·state, on the first axis."""
    size, length = transition.shape[:2]
    own = _sum(_against(transition, state) * state[:size, None], 0, _is_small(size, length))
    if length == size:
        return own
    return own + jnp.pad(state[size:], [(size - 1, 1)] + [(0, 0)] * (state.ndim - 1))


def _in_state(head: Array, length: int, axes: int = 1) -> Array:
    """`head` with zeros for the lags, on its first `axes`."""
    if len(head) == length:
        return head
    return jnp.pad(head, [(0, length - len(head))] * axes + [(0, 0)] * (head.ndim - axes))


def _loading(loadings: Array, length: int) -> Array:
    """Z' (s, lanes)."""
    one = jnp.ones_like(loadings, shape=(1, *loadings.shape[1:]))
    return _in_state(jnp.concatenate([loadings, one]) if len(loadings) else one, length)


def read(loadings: Array, state: Array) -> Array:
    """Z·state, on the first axis, for one row's `loadings` (k − 1, lanes)."""
    total = state[len(loadings)]
    for place, loading in enumerate(loadings):
        total += loading * state[place]
    return total


def read_rows(loadings: Array, heads: Array) -> Array:
    """`read` for every row of `loadings` (n, k − 1, lanes) and `heads` (n, k, lanes)."""
    return read(loadings.swapaxes(0, 1), heads.swapaxes(0, 1))


def reading(belief: Belief, loadings: Array) -> tuple[Array, Array]:
    """The mean and the variance of what a row reads, without its noise."""
    return read(loadings, belief.mean), read(loadings, read(loadings, belief.cov))


def predict(belief: Belief, transition: Array, innovation: Array) -> Belief:
    cov = _move(transition, _move(transition, belief.cov).swapaxes(0, 1))
    return Belief(_move(transition, belief.mean), cov + _in_state(innovation, len(cov), 2))


def with_innovation(belief: Belief, size: int, variance: Array) -> Belief:
    """`belief` after a further innovation of ξ, which is the last of a head of this `size`."""
    return belief._replace(cov=belief.cov.at[size - 1, size - 1].add(variance))


def _row_precision(variance: Array, precision: Array, noisy: bool = True) -> Array:
    """1 / (`variance` + the noise's), or 0 for a row that is left out."""
    if noisy:
        return precision / (1 + precision * variance)
    return jnp.where(precision > 0, 1 / jnp.where(precision > 0, variance, 1), 0)


def update(
    belief: Belief, loadings: Array, value: Array, precision: Array, *, noisy: bool
) -> tuple[Belief, Array]:
    """The belief once a row's `value` is seen, and that row's 1/F."""
    spread = read(loadings, belief.cov)
    inverse = _row_precision(read(loadings, spread), precision, noisy)
    gain = spread * inverse
    if len(spread) == 1 and noisy:
        # This form does not cancel as the noise vanishes.
        cov = belief.cov / (1 + precision * spread[0])
    else:
        cov = belief.cov - gain * spread[:, None]
    return Belief(belief.mean + gain * (value - read(loadings, belief.mean)), cov), inverse


def _whole(predictions: Predictions, loadings: Array) -> Predictions:
    return predictions


def _filter(
    space: StateSpace, precisions: Array, values: Array
) -> tuple[Callable[[Belief, Any], tuple[Belief, tuple[Predictions, Array]]], Belief, Any]:
    """The filter's step, its start and its rows. A step gives its predictions and loadings."""
    (size, length), noisy = space.transitions.shape[1:3], space.noise is not None
    # XLA would copy an array to give it an axis of length 1, so that is added one row at a time.
    columns = tuple(range(1 - values.ndim, 1 - precisions.ndim))

    def step(belief: Belief, row: tuple[Array, ...]) -> tuple[Belief, tuple[Predictions, Array]]:
        *shared, value = row
        transition, innovation, loadings, precision = (jnp.expand_dims(a, columns) for a in shared)
        before = predict(belief, transition, innovation)
        after, inverse = update(before, loadings, value, precision, noisy=noisy)
        return after, (Predictions(before.mean[:size], before.cov[:size], inverse), loadings)

    lanes = jnp.broadcast_shapes(*(part.shape[3:] for part in space[:2]), precisions.shape[1:])
    lanes = (1,) * len(columns) + lanes
    shapes = (length, *jnp.broadcast_shapes(lanes, values.shape[1:])), (length, length, *lanes)
    start = Belief(*(jnp.zeros(shape, values.dtype) for shape in shapes))
    return step, start, (*space[:3], precisions, values)


def forward(
    space: StateSpace,
    precisions: Array,
    values: Array,
    keep: Callable[[Predictions, Array], Any] = _whole,
) -> Any:
    """The Kalman filter, for `precisions` and `values` that are each (n, lanes). Storing costs
    more than filtering, so `keep` may reduce each row's predictions, given its loadings.

    `values` may have an axis of columns before the lanes, which then share the variances.
    """
    advance, start, rows = _filter(space, precisions, values)

    def step(belief: Belief, row: tuple[Array, ...]) -> tuple[Belief, Any]:
        belief, found = advance(belief, row)
        return belief, keep(*found)

    return scan_rows(step, start, rows, fused=_is_small(*space.transitions.shape[1:3]))[1]


def gram(space: StateSpace, precisions: Array, columns: Array) -> tuple[Array, Array]:
    """The products (k, k, lanes) of what `whiten` makes of `columns` (n, k, lanes), and the sum of
    its logarithms. Neither is stored row by row, and this has no derivative."""
    advance, belief, rows = _filter(space, precisions, columns)

    def step(carry: tuple[Any, ...], row: tuple[Array, ...]) -> tuple[Any, None]:
        (belief, last, products, determinant), (*_, precision, value) = carry, row
        belief, ((mean, _, inverse), loadings) = advance(belief, row)
        # A variance that rounding has made negative must spoil the products.
        errors = (value - read(loadings, mean)) * jnp.sqrt(inverse)
        determinant = determinant.times(jnp.where(precision > 0, inverse[0], 1))
        # Multiplied a row late, they are read from memory and not found again for each product.
        return (belief, errors, products + last * last[:, None], determinant), None

    count, *lanes = belief.mean.shape[1:]
    products = jnp.zeros((count, count, *lanes), columns.dtype)
    start = belief, products[0], products, Product.empty(tuple(lanes), columns.dtype)
    small = _is_small(*space.transitions.shape[1:3])
    _, last, products, determinant = scan_rows(step, start, rows, fused=small)[0]
    return products + last * last[:, None], -determinant.log


def whiten(space: StateSpace, precisions: Array, values: Array) -> tuple[Array, Array]:
    """Each row's standardised error of prediction (n, lanes), and the log of its variance. Both
    are 0 on a row that is left out."""
    mean, inverse = forward(space, precisions, values, lambda p, z: (read(z, p.mean), p.inverse))
    seen = jnp.expand_dims(precisions > 0, range(1, 1 + values.ndim - precisions.ndim))
    inverse = jnp.where(seen, inverse, 1)
    errors = jnp.where(seen, values - mean, 0)
    return errors * jnp.sqrt(inverse), -jnp.log(inverse)


def smooth(space: StateSpace, precisions: Array, values: Array) -> Array:
    """The mean (n, k, lanes) of each row's head, given all the rows."""
    small = _is_small(*space.transitions.shape[1:3])

    def step(r: Array, row: tuple[Any, ...]) -> tuple[Array, Array]:
        transition, loadings, (mean, cov, inverse), value = row
        residual = value - read(loadings, mean) - _sum(read(loadings, cov) * r, 0, small)
        r += _loading(loadings, len(r)) * (inverse * residual)
        return _move_back(transition, r), mean + _sum(cov * r, 1, small)

    predictions = forward(space, precisions, values)
    shape = space.transitions.shape[2], predictions.mean.shape[2]
    rows = space.transitions, space.loadings, predictions, values
    start = jnp.zeros(shape, values.dtype)
    return scan_rows(step, start, rows, fused=small, reverse=True)[1]


def leave_each_out(
    space: StateSpace,
    precisions: Array,
    values: Array,
    visit: Callable[[Array, Array, Array, Array, Any], tuple[Array, Array, Any]],
    extras: Any = None,
) -> Any:
    """Visit the rows of a form with noise, from the last to the first, each with the mean and the
    variance that all the other rows give to what it reads.

    `visit(mean, variance, value, precision, extra)` returns a value and a precision for the row,
    and something to keep. The earlier rows then see that new value, which makes this one pass a
    whole Gibbs sweep with the state integrated out. Every array is (n, lanes).
    """
    small = _is_small(*space.transitions.shape[1:3])
    total = partial(_sum, small=small)

    def step(later: tuple[Array, Array], row: tuple[Any, ...]) -> tuple[tuple[Array, Array], Any]:
        (r, n), (transition, loadings, (mean, spread, inverse), precision, value, extra) = (
            later,
            row,
        )
        # The later rows' r and N are about the belief after this row. Take the row out of it.
        n_spread = total(n * spread, 1)
        correction = n_spread * inverse / (1 + inverse * total(n_spread * spread, 0))
        r = r + correction * (value - mean - total(r * spread, 0))
        n = n - correction * n_spread[:, None]

        direction = _loading(loadings, len(r)) - total(n * spread, 1)
        centre, variance = mean + total(r * spread, 0), jnp.maximum(total(direction * spread, 0), 0)
        value, precision, kept = visit(centre, variance, value, precision, extra)
        weighted = direction * _row_precision(variance, precision)
        r, n = r + weighted * (value - centre), n + weighted * direction[:, None]
        n = _move_back(transition, _move_back(transition, n).swapaxes(0, 1))
        return (_move_back(transition, r), n), kept

    def of_the_row(predictions: Predictions, loadings: Array) -> tuple[Array, ...]:
        mean, cov, inverse = predictions
        return read(loadings, mean), read(loadings, cov), inverse

    predictions = forward(space, precisions, values, of_the_row)
    zeros = jnp.zeros_like(predictions[1][0])
    rows = space.transitions, space.loadings, predictions, precisions, values, extras
    start = zeros, zeros * zeros[:, None]
    return scan_rows(step, start, rows, fused=small, reverse=True)[1]


def shocks_from(innovations: Array, normals: Array) -> Array:
    """Innovations (n, k, lanes) from standard `normals` of that shape, by Cholesky's elimination.
    Their covariances may be singular."""
    size, shocks = normals.shape[1], jnp.zeros_like(normals)
    for place in range(size):
        pivot = innovations[:, place, place, None]
        root = jnp.sqrt(jnp.where(pivot > 0, pivot, jnp.inf))
        column = innovations[:, place] / root
        shocks += column * normals[:, place, None]
        innovations -= column[:, None] * column[:, :, None]
    return shocks


def run_forward(transitions: Array, shocks: Array) -> Array:
    """The head (n, k, lanes) of a state that is moved by these `shocks` (n, k, lanes)."""
    size, length = transitions.shape[1:3]

    def step(state: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        state = _move(row[0], state) + _in_state(row[1], length)
        return state, state[:size]

    start = jnp.zeros_like(shocks, shape=(length, shocks.shape[2]))
    return scan_rows(step, start, (transitions, shocks), fused=_is_small(size, length))[1]


def draw_heads(
    space: StateSpace, precisions: Array, values: Array, normals: Array, for_noise: Array
) -> Array:
    """A joint draw (n, k, lanes) of the heads given the rows, by Durbin and Koopman's simulation
    smoother. `normals` (n, k, lanes) and `for_noise` (n, lanes) are standard normal."""
    free = run_forward(space.transitions, shocks_from(space.innovations, normals))
    values -= read_rows(space.loadings, free)
    if space.noise is not None:
        values -= for_noise / jnp.sqrt(jnp.where(precisions > 0, precisions, 1))
    return free + smooth(space, precisions, values)
