"""A plain record of a model: its data and its form, already checked."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.panel import Panel
from cartjax.analysis.timing import Arrangement, arrange, elapsed, gaps_before
from cartjax.core.processes.autoregression import Autoregression, Restarting
from cartjax.core.processes.continuous import NEVER, ContinuousAR
from cartjax.core.processes.noise import Noisy
from cartjax.core.processes.process import FilterProcess, Process
from cartjax.data.censored import Censored, count_detected
from cartjax.data.groups import steps_within
from cartjax.exceptions import InputError
from cartjax.messages import bare_option
from cartjax.runtime.padding import bucket, pad

if TYPE_CHECKING:
    from cartjax.data.formula.model_frame import FormulaSpec

# Parameters that must be above zero, and so are treated by their logarithms.
POSITIVE = ("timescale", "sigma2", "sigma2.noise")


class Params(NamedTuple):
    """The model's parameters on the data's scale; or m sets of them, on a leading axis."""

    beta: np.ndarray  # (q,)
    phi: np.ndarray  # (p,); empty in continuous time
    sigma2: Any
    nu: Any  # infinite for the normal
    timescale: Any = None  # in continuous time
    noise: Any = None  # its squared scale, where there is any
    between: Any = None  # in a panel, each variance and then each covariance of b

    @property
    def of_process(self) -> np.ndarray:
        """The values of `Process.names`."""
        own = [] if self.between is None else [self.between]
        return np.concatenate([self.of_within, *own], axis=-1)

    @property
    def of_within(self) -> np.ndarray:
        """Those of the process within a group, or of one series."""
        scalars = [each for each in (self.timescale, self.sigma2, self.noise) if each is not None]
        return np.concatenate([self.phi, np.stack(scalars, axis=-1)], axis=-1)

    def as_columns(self) -> Params:
        """m sets, with each scalar as (m, 1), so that it applies along the rows of a series."""
        beta, phi, *scalars, between = self
        columns = (None if each is None else each[:, None] for each in scalars)
        return Params._make([beta, phi, *columns, between])

    def over(self, scale: float) -> Params:
        """Those of the process, for errors that are divided by `scale`."""
        squares = {name: getattr(self, name) for name in ("sigma2", "noise", "between")}
        known = {name: value / scale**2 for name, value in squares.items() if value is not None}
        return self._replace(**known)


def joined(batches: Iterable[Params]) -> Params:
    fields = zip(*batches, strict=True)
    return Params._make(None if parts[0] is None else np.concatenate(parts) for parts in fields)


@dataclass(frozen=True, eq=False)
class Specification:
    """The fields are those of `CensoredAR`, and the `room` that `select_order` may give it."""

    y: Censored
    exog: np.ndarray
    exog_names: list[str]
    index: pd.Index
    order: int
    dist: str
    nu: float | None
    initial: str
    times: pd.Index | None
    noise: bool
    spec: FormulaSpec | None
    notes: list[str]
    panel: Panel | None
    room: int = 0  # the highest of several orders that are to share compiled programs

    @property
    def free_nu(self) -> bool:
        return self.dist == "t" and self.nu is None

    @property
    def compiled_order(self) -> int:
        return self.room or self.order

    @property
    def continuous(self) -> bool:
        """Whether the errors are in continuous time. Order 0 ignores the times."""
        return self.times is not None and self.order > 0

    @property
    def hidden(self) -> bool:
        """Whether the errors have a part that no row shows by itself."""
        return self.noise or self.panel is not None

    @property
    def stationary_start(self) -> bool:
        return self.initial == "stationary" and self.order > 0

    @property
    def exact(self) -> bool:
        """Whether a fit draws nothing, and so has no Monte Carlo error."""
        y = self.series.y
        if self.noise:
            return self.dist == "normal" and bool((y.observed | y.missing).all())
        return bool(y.observed.all()) and (self.panel is None or self.dist == "normal")

    @cached_property
    def elapsed(self) -> np.ndarray:
        """Each row's time since the earliest, in the units of `timescale`."""
        assert self.times is not None
        return elapsed(self.times, self.times.min())

    @cached_property
    def codes(self) -> np.ndarray:
        """Each row's group; one series is group 0."""
        return np.zeros(len(self.y), np.int32) if self.panel is None else self.panel.codes

    @cached_property
    def clock(self) -> np.ndarray:
        """Each row's group and time, as `timing.py` takes them."""
        return self.codes + 1j * (np.arange(len(self.y)) if self.times is None else self.elapsed)

    @cached_property
    def rows(self) -> Arrangement:
        if self.continuous:
            exog = self.exog if self.panel is None else np.hstack([self.exog, self.panel.exog])
            return arrange(self.y, exog, self.clock)
        if self.panel is None:
            return Arrangement(*[np.arange(len(self.y))] * 2)
        taken = np.argsort(self.clock, kind="stable")
        return Arrangement(taken, np.argsort(taken))

    @property
    def series(self) -> Specification:
        """The model of the rows as the engine takes them."""
        return self._rearranged or self

    @cached_property
    def _rearranged(self) -> Specification | None:
        same = np.array_equal(self.rows.taken, np.arange(len(self.y)))
        return None if same else self.select(self.rows.taken)

    def select(self, rows: np.ndarray | slice) -> Specification:
        times = None if self.times is None else self.times[rows]
        panel = None if self.panel is None else self.panel.take(rows)
        y, exog, index = self.y[rows], self.exog[rows], self.index[rows]
        return replace(self, y=y, exog=exog, index=index, times=times, panel=panel)

    def level(self, effects: np.ndarray) -> Any:
        """Z·b (…, n) for `effects` (…, groups, r), or 0 for one series."""
        return 0.0 if self.panel is None else self.panel.level(effects)

    @cached_property
    def process(self) -> Process:
        """That of `series`, padded as its rows will be."""
        panel = self.series.panel
        return self.within if panel is None else panel.process(self.within)

    @cached_property
    def within(self) -> FilterProcess | Noisy:
        """`process`, less a panel's random effects."""
        series = self.series
        signal: FilterProcess = Autoregression(self.order, self.stationary_start)
        replicated: Any = np.False_
        if self.continuous:
            gaps = gaps_before(series.clock)
            apart: Any = gaps[(gaps > 0) & (gaps < np.inf)]
            apart = apart if apart.size else np.ones(1)
            unit = apart.min()
            padded: Any = pad(np.minimum(gaps / unit, NEVER), bucket(len(gaps)), NEVER)
            span = np.bincount(series.codes, np.nan_to_num(gaps, posinf=0)).max()
            signal = ContinuousAR(padded, unit, np.median(apart) / unit, span / unit)
            replicated = (gaps_before(series.clock[series.y.observed]) == 0).any()
        elif self.panel is not None and self.order:
            places: Any = pad(steps_within(series.codes).astype(np.int32), bucket(len(series.y)), 0)
            signal = Restarting(self.order, True, places)
        return Noisy(signal, replicated) if self.noise else signal

    @property
    def first_row(self) -> int:
        """The first row whose innovation is in the likelihood."""
        return self.within.conditioned

    @cached_property
    def param_names(self) -> list[str]:
        between = [] if self.panel is None else self.panel.param_names
        return [*self.exog_names, *self.within.names, *between, *["nu"] * self.free_nu]

    @property
    def between(self) -> slice:
        """The places of a panel's variances and covariances among the parameters."""
        start = len(self.exog_names) + len(self.within.names)
        return slice(start, len(self.param_names) - self.free_nu)

    @cached_property
    def positive(self) -> np.ndarray:
        """(k,) true for each variance and `POSITIVE`, but not for a covariate of the same name."""
        names = self.param_names[len(self.exog_names) :]
        own = [name in POSITIVE or name.startswith("var(") for name in names]
        return np.array([False] * len(self.exog_names) + own)

    @property
    def signed(self) -> np.ndarray:
        """(k,) true for β and φ. A test of the others against zero would mislead."""
        return np.cumsum(self.positive) == 0

    @cached_property
    def nobs(self) -> int:
        return int((~self.series.y.missing[self.first_row :]).sum())

    @property
    def detected(self) -> int:
        return count_detected(self.series.y)

    @property
    def missing_at_end(self) -> int:
        return int(np.argmin(self.y.missing[::-1]))

    def named(self, values: np.ndarray) -> Params:
        """`values` (k,) or (m, k), which follow `param_names`, by their parts in the model."""
        q, p = len(self.exog_names), 0 if self.continuous else self.order
        own = dict(zip(self.param_names[q:], values[..., q:].T, strict=True))
        nu = own.get("nu", np.full(values.shape[:-1], self.nu or np.inf)[()])
        between = None if self.panel is None else values[..., self.between]
        beta, phi = values[..., :q], values[..., q : q + p]
        return Params(
            beta, phi, own["sigma2"], nu, own.get("timescale"), own.get("sigma2.noise"), between
        )

    def error_bounds(self, params: Params) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on y − Xβ. A row with unknown covariates is missing, and so unbounded."""
        mean = np.nan_to_num(self.exog @ params.beta)
        return self.y.lower - mean, self.y.upper - mean


def panel_in(model: Specification) -> Panel:
    if model.panel is None:
        raise InputError(
            "This model is of one series, and has no groups. Give "
            + bare_option("groups", "COLUMN")
            + " to pool several."
        )
    return model.panel
