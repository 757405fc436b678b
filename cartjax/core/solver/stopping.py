"""How precise a fit must be, and how long it may take."""

from typing import NamedTuple

from jax import Array


class StoppingRule(NamedTuple):
    tol: Array  # () the largest mcse / bse
    max_sweeps: Array  # ()
    hold: Array  # () bool: only measure the information at the current theta


def default_max_sweeps(rows: int, observed: int, tol: float, sweep_cost: int = 1) -> int:
    """About half a minute's work at the default `tol`, and enough for an ordinary long series.

    A series with a handful of observed values gets less: if it is slow, it seldom has a maximum.
    """
    most = min(max(300 * observed**2, 30_000), 300_000)
    tightness = max((0.05 / tol) ** 2, 0.5)
    work = min(5e7 / rows, most) / sweep_cost
    return int(min(tightness * max(work, 1000 * sweep_cost**0.5), 1e9))
