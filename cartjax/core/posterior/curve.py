"""The sampler's part in a trend that bends: it reports the curve as a line and a departure."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.loops import apart, sum_over_rows


class Line(NamedTuple):
    """The straight lines over the rows that are seen, in every lane."""

    basis: Array  # (n, 2, lanes) a constant and the time, orthonormal on those rows
    weights: Array  # (n, 2, lanes) the same on those rows, and 0 on the others
    in_exog: Array  # (q, 2, lanes) the basis as coefficients of the covariates
    knots: Array  # (K, lanes) the rows at which the departure is kept


def line_over(process: Any, exog: Array, seen: Array) -> Line:
    """`process` is smooth, and `exog` (n, q, lanes) has columns that are orthogonal on the rows
    that are `seen` (n, lanes), with a mean square of 1."""
    count = seen.sum(0).astype(process.positions.dtype)
    centred = process.positions - (seen * process.positions).sum(0) / count
    slope = centred / jnp.sqrt((seen * centred**2).sum(0))
    basis = jnp.stack([jnp.broadcast_to(count**-0.5, slope.shape), slope], 1).astype(exog.dtype)
    weights = jnp.where(seen[:, None], basis, 0)
    in_exog = sum_over_rows(exog[:, :, None] * weights[:, None]) / count.astype(exog.dtype)
    return Line(basis, weights, in_exog, process.knots)


def split(line: Line, curve: Array) -> tuple[Array, Array]:
    """A `curve` (n, lanes) as the coefficients (q, lanes) of its least-squares line, and its
    departure (K, lanes) from that line at the knots."""
    curve = apart(curve)
    fitted = apart(sum_over_rows(line.weights * curve[:, None]))
    departure = apart(curve - line.basis[:, 0] * fitted[0] - line.basis[:, 1] * fitted[1])
    at_knots = jnp.take_along_axis(departure, line.knots, 0, mode="promise_in_bounds")
    return (line.in_exog * fitted).sum(1), at_knots
