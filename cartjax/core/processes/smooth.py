"""A trend that bends: twice-integrated white noise f, added to a process with noise.

f is the prior of a cubic smoothing spline (Wahba, 1978), held as two more states: its slope and
its value. The covariates must span a straight line, which makes f's start irrelevant.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.kalman import StateSpace
from cartjax.core.processes.loops import apart
from cartjax.core.processes.noise import Noisy
from cartjax.core.processes.process import FilterProcess, HiddenProcess, Parameter, Theta
from cartjax.core.tuning import CURVE_INTENSITY, CURVE_KNOTS

# The root mean square by which the covariates may miss a line that rises by 1 over the record.
# Calendar years are not quite linear in business days, for example.
LINE_TOLERANCE = 0.02
# A variance, over that of the errors and the curve, that leaves the curve's line all but free.
FREE_START = 1e5


def knots_among(positions: Any) -> Any:
    """The rows (K,) at which a sampler keeps the curve, for `positions` (n,) of NumPy or of JAX.
    They are spread evenly over a blend of time and of rank, so that a dense spell has more."""
    xp = positions.__array_namespace__()
    ranks = xp.cumsum(xp.diff(positions, prepend=positions[:1]) > 0)
    blend = ranks / ranks[-1] + (positions - positions[0]) / (positions[-1] - positions[0])
    found = xp.searchsorted(blend, xp.linspace(0, 2, CURVE_KNOTS, dtype=blend.dtype))
    return xp.minimum(found, xp.argmax(blend)).astype(xp.int32)


class Smooth(HiddenProcess):
    """Its structure is that of the process `within`, and then `bend`: the prior root mean square
    of f about its own straight line, over the scale of that process and its noise together."""

    within: Noisy
    positions: Array  # (n,) each row's time, with the record as [0, 1]; padding repeats the last
    knots: Array  # (K,) rows
    # () the variance of f's start, as `FREE_START` is. The sampler has 0, which float32 can hold.
    start: Array
    may_bend: Array  # () bool. If not, `bend` is 0, and a straight line shares the curve's program.

    @property
    def signal(self) -> FilterProcess:
        return self.within.signal

    @property
    def lags(self) -> int:
        return self.within.lags

    @property
    def names(self) -> list[str]:
        return [*self.within.names, "bend"]

    @property
    def noisy(self) -> bool:
        return True

    @property
    def smooth(self) -> bool:
        return True

    @property
    def head(self) -> int:
        return 3

    def describe(self, values: Any = None) -> list[Parameter]:
        return [*self.within.describe(values), Parameter("bend", positive=True, may_vanish=True)]

    def to_user(self, structure: Array, sigma2: Array) -> Array:
        return jnp.append(self.within.to_user(structure[:-1], sigma2), structure[-1])

    def from_user(self, values: Array) -> tuple[Array, Array]:
        structure, sigma2 = self.within.from_user(values[:-1])
        return jnp.append(structure, values[-1]), sigma2

    def at_prior(self, logits: Array) -> Array:
        """`bend` is half-Cauchy with scale 1."""
        bend = jnp.where(self.may_bend, jnp.tan(jnp.pi / 2 * jax.nn.sigmoid(logits[-1])), 0)
        return jnp.append(self.within.at_prior(logits[:-1]), bend)

    def prior_correction(self, logits: Array) -> Array | float:
        return self.within.prior_correction(logits[:-1])

    def loadings(self, theta: Theta, exog_re: Array) -> Array:
        return jnp.tile(jnp.arange(2, dtype=theta.structure.dtype), (len(exog_re), 1))

    def state_space(self, theta: Theta, rows: int) -> StateSpace:
        own = self.within.state_space(_without_bend(theta), rows)
        space = _with_curve(own, self.positions[:rows, None], _intensity(theta)[None])
        start = self.start * jnp.exp(theta.log_sigma2) * (1 + theta.structure[-1] ** 2)
        states = jnp.arange(2)
        return space._replace(innovations=space.innovations.at[0, states, states].set(start))

    def state_space_in_lanes(self, theta: Theta, rows: int, dtype: Any) -> StateSpace:
        own = apart(self.within.state_space_in_lanes(_without_bend(theta), rows, dtype))
        intensity = apart(_intensity(theta).astype(dtype))
        positions = jnp.expand_dims(self.positions, range(1, intensity.ndim))
        return _with_curve(own, positions, intensity)


def _without_bend(theta: Theta) -> Theta:
    return theta._replace(structure=theta.structure[:-1])


def _intensity(theta: Theta) -> Array:
    return CURVE_INTENSITY * theta.structure[-1] ** 2 * jnp.exp(theta.log_sigma2)


def _with_curve(own: StateSpace, positions: Array, intensity: Array) -> StateSpace:
    """The form `own`, after two states for f's slope and value, which are 0 on the first row."""
    dtype, lanes = own.transitions.dtype, own.transitions.shape[3:]
    gaps = apart(jnp.diff(positions, axis=0, prepend=positions[:1]).astype(dtype))[:, None, None]

    def places(block: Array) -> list[Array]:
        """The row and the column of each entry of the matrix that will hold `block`."""
        shape = 3, 2 + block.shape[2], *[1] * len(lanes)
        return [jax.lax.broadcasted_iota(jnp.int32, shape, axis) for axis in (0, 1)]

    def joined(curve: Array, block: Array) -> Array:
        row, column = places(block)
        if block.shape[2] > 1:
            block = jnp.pad(block, [(0, 0), (0, 0), (2, 0), *[(0, 0)] * len(lanes)])
        return jnp.where((row < 2) == (column < 2), jnp.where(row < 2, curve, block), 0)

    row, column = places(own.transitions)
    transitions = jnp.where(row == column, 1, jnp.where(row > column, gaps, 0))
    # The integral of the white noise over a gap Δ has the covariances Δ, Δ²/2 and Δ³/3.
    order = sum(places(own.innovations))
    powers = jnp.where(order == 0, gaps, jnp.where(order == 1, gaps**2 / 2, gaps**3 / 3))
    loadings = jnp.arange(2, dtype=dtype).reshape(2, *[1] * len(lanes))
    return StateSpace(
        joined(transitions, own.transitions),
        joined(intensity * powers, own.innovations),
        jnp.broadcast_to(loadings, (len(gaps), *loadings.shape)),
        own.noise,
    )
