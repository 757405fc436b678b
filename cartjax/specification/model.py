"""A plain record of a model: its data and its form, already checked."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.core.processes.autoregression import Autoregression, StationaryStart
from cartjax.core.processes.continuous import INFINITE_GAP, ContinuousAR
from cartjax.core.processes.noise import Noisy
from cartjax.core.processes.process import FilterProcess, Parameter, Process
from cartjax.core.processes.seasonal import SeasonalAutoregression
from cartjax.core.processes.smooth import FREE_START, Smooth, knots_among
from cartjax.data.arguments import OFFSET
from cartjax.data.censored import Censored, count_detected
from cartjax.data.groups import steps_within
from cartjax.exceptions import InputError
from cartjax.messages import bare_option, plural
from cartjax.runtime.padding import as_input, bucket, pad
from cartjax.specification.panel import Panel
from cartjax.specification.rows import Arrangement, Clock, arrange, elapsed

if TYPE_CHECKING:
    from cartjax.data.formula.model_frame import FormulaSpec

# Under noise the whole past matters to a row, but the filter has forgotten it after so many rows.
_REMEMBERED_ROWS = 2048
_DAYS = {"year": 365.25, "month": 30.44, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}


class Params(NamedTuple):
    """The model's parameters on the data's scale; or m sets of them, on a leading axis."""

    beta: np.ndarray  # (q,)
    process: np.ndarray  # (j,) the values of `Process.names`
    nu: Any  # infinite for the normal


class Compilation(NamedTuple):
    """How to compile a model's programs. All but the last change a result only by rounding."""

    highest_order: int = 0  # of several orders that are to share one compiled program
    # Whether the process ends after a fit or two, and so would rather lose milliseconds on each
    # than wait seconds for the compiler.
    few_fits: bool = False
    # Whether it ends after one batch, and so would rather let lanes idle than compile again.
    one_batch: bool = False
    # Whether to sample a straight line by the program of a trend that bends. That takes other
    # random numbers, and so changes a result by its Monte Carlo error.
    with_curve: bool = False


@dataclass(frozen=True, eq=False)
class Specification:
    """The fields are those of `CensoredAR`."""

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
    seasonal: int | None = None
    smooth: bool = False
    own_process: FilterProcess | None = None  # the user's
    offset: np.ndarray | None = None
    compilation: Compilation = field(default_factory=Compilation)

    @property
    def free_nu(self) -> bool:
        return self.dist == "t" and self.nu is None

    @cached_property
    def continuous(self) -> bool:
        """Whether the errors are in continuous time. Order 0 ignores the times."""
        return self.times is not None and self.order > 0

    @property
    def plain(self) -> bool:
        """Whether it is the paper's model, whose process has the parameters φ and σ² alone."""
        return type(self.process) is Autoregression

    @property
    def stationary_start(self) -> bool:
        return self.initial == "stationary" and self.lags > 0

    @property
    def exact(self) -> bool:
        """Whether a fit draws nothing, and so has no Monte Carlo error."""
        y = self.series.y
        if self.noise:
            return self.dist == "normal" and bool((y.observed | y.missing).all())
        return bool(y.observed.all()) and (self.panel is None or self.dist == "normal")

    @cached_property
    def longest_run(self) -> int:
        return self.y.longest_run

    @cached_property
    def elapsed(self) -> np.ndarray:
        """Each row's time since the earliest, in the units of `timescale`."""
        assert self.times is not None
        return elapsed(self.times, self.times.min())

    @cached_property
    def codes(self) -> np.ndarray:
        """Each row's group; one series is group 0."""
        return np.zeros(len(self.y), np.int32) if self.panel is None else self.panel.codes

    @property
    def group_count(self) -> int:
        """The groups that have random effects, which for one series is none."""
        return 0 if self.panel is None else len(self.panel.labels)

    @property
    def exog_re(self) -> np.ndarray:
        """Z (n, r), which has no columns for one series, and is 0 where it is unknown."""
        return self.exog[:, :0] if self.panel is None else np.nan_to_num(self.panel.exog)

    @cached_property
    def clock(self) -> Clock:
        if self.continuous:
            return Clock(self.codes, self.elapsed)
        return Clock(self.codes, steps_within(self.codes[self.rows.taken])[self.rows.places])

    @cached_property
    def rows(self) -> Arrangement:
        if self.continuous:
            return arrange(self.y, np.hstack([self.design, self.exog_re]), self.clock)
        if self.panel is None:
            return Arrangement(*[np.arange(len(self.y))] * 2)
        return Arrangement(self.time_order, np.argsort(self.time_order))

    @cached_property
    def time_order(self) -> np.ndarray:
        """All the rows by group, and then by their times if they have any."""
        return Clock(self.codes, 0 * self.codes if self.times is None else self.elapsed).order

    @property
    def fitted_clock(self) -> Clock:
        """That of the `series`, with this model's origin of time."""
        return self.clock.take(self.rows.taken)

    def duration(self, length: float) -> str:
        """A `length` of the clock's time, in words."""
        if not self.continuous:
            return plural(round(length), "period")
        assert self.times is not None
        if self.times.dtype.kind not in "Mm":
            return f"{length:.3g} units of time"
        unit, days = next(
            ((u, d) for u, d in _DAYS.items() if length >= 2 * d), ("second", 1 / 86_400)
        )
        return plural(round(length / days), unit)

    @property
    def series(self) -> Specification:
        """The model of the rows as the engine takes them."""
        return self._rearranged or self

    @cached_property
    def _rearranged(self) -> Specification | None:
        same = np.array_equal(self.rows.taken, np.arange(len(self.y)))
        return None if same else self.select(self.rows.taken)

    def select(self, rows: np.ndarray | slice, *, drop_groups: bool = False) -> Specification:
        """The model of some rows. `drop_groups` forgets the groups that have none of them."""
        times = None if self.times is None else self.times[rows]
        panel = None if self.panel is None else self.panel.take(rows, drop_groups=drop_groups)
        y, exog, index = self.y[rows], self.exog[rows], self.index[rows]
        offset = None if self.offset is None else self.offset[rows]
        return replace(self, y=y, exog=exog, index=index, times=times, panel=panel, offset=offset)

    def with_stationary_start(self) -> Specification:
        return replace(self, initial="stationary") if self.lags else self

    def level(self, effects: np.ndarray) -> np.ndarray:
        """Z·b (…, n) for `effects` (…, groups, r), which for one series are empty."""
        if not effects.shape[-1]:
            return np.zeros((*effects.shape[:-2], len(self.y)))
        return np.einsum("nj,...nj->...n", self.exog_re, effects[..., self.codes, :])

    def bearing_on(self, when: Clock) -> np.ndarray:
        """The rows of the `series` that matter to the rows at `when`: given their errors, those of
        all the other rows are independent of them."""
        series, clock = self.series, self.fitted_clock
        if self.panel is not None:
            return np.flatnonzero(np.isin(clock.groups, when.groups))
        if self.smooth:
            return np.arange(len(series.y))
        reach = _REMEMBERED_ROWS if self.noise else self.lags
        earlier = np.flatnonzero(~series.y.missing & (clock.times < when.times.min()))
        # Even with no memory there is one, from which the steps of even time are counted.
        return np.arange(earlier[-max(reach, 1)] if len(earlier) > reach else 0, len(series.y))

    def enclosing(self, rows: np.ndarray) -> np.ndarray:
        """Rows of this `series` that end with those from `bearing_on`, and can be sampled without
        the rest. They begin at p consecutive observed rows, which make the past irrelevant."""
        if self.process.hidden:
            return rows
        totals = np.append(0, np.cumsum(self.y.observed[: rows[0] + self.lags]))
        starts = np.flatnonzero(
            totals[self.lags :] - totals[: len(totals) - self.lags] == self.lags
        )
        # A user's filter may depend on the row's number, which cutting the series would change.
        return np.arange(starts[-1] if starts.size and not self.own_process else 0, rows[-1] + 1)

    def _signal(self) -> FilterProcess:
        """ξ's process, as yet for no rows in particular."""
        stationary = self.initial == "stationary"
        if (own := self.own_process) is not None:
            return StationaryStart(own) if stationary and own.conditioned else own
        if self.continuous:
            return self._continuous_signal
        if self.seasonal:
            return SeasonalAutoregression(self.order, stationary, self.seasonal)
        return Autoregression(self.order, stationary and self.order > 0)

    @cached_property
    def _continuous_signal(self) -> ContinuousAR:
        gaps = as_input(self.fitted_clock.gaps)
        apart = gaps[(gaps > 0) & (gaps < np.inf)]
        apart = apart if apart.size else np.ones(1)
        span, unit = (
            np.bincount(self.series.codes, np.nan_to_num(gaps, posinf=0)).max(),
            apart.min(),
        )
        return ContinuousAR(gaps[:0], *map(as_input, (unit, np.median(apart) / unit, span / unit)))

    @cached_property
    def _replicated(self) -> Any:
        """Whether observed rows share a time."""
        return (self.fitted_clock.take(self.series.y.observed).gaps == 0).any()

    def _process(self, signal: Any, clock: Clock | None, exog_re: np.ndarray, size: int) -> Process:
        if clock is not None and self.continuous:
            signal = replace(
                signal,
                gaps=pad(np.minimum(clock.gaps / signal.unit, INFINITE_GAP), size, INFINITE_GAP),
            )
        elif clock is not None and signal.lags:
            signal = replace(signal, places=pad(clock.times.astype(np.int32), size, 0))
        within = Noisy(signal, self._replicated) if self.noise else signal
        if self.panel is None or clock is None:
            return within
        return self.panel.process(within, clock.groups, exog_re, size)

    def process_at(self, clock: Clock, exog_re: np.ndarray) -> Process:
        """The process on any rows, in the order of their `clock`, padded to their `bucket`."""
        size = bucket(len(clock.times))
        process = self._process(self._signal(), clock, exog_re, size)
        return self._with_curve(process, clock, size, FREE_START) if self.smooth else process

    @cached_property
    def record(self) -> tuple[float, float]:
        """The times of the first and the last value, by the `clock`."""
        times = self.clock.times[~self.y.missing]
        return float(times.min()), float(times.max())

    def positions(self, times: np.ndarray) -> np.ndarray:
        """The clock's `times`, with the `record` as [0, 1]."""
        first, last = self.record
        return (times - first) / (last - first)

    def _with_curve(self, within: Any, clock: Clock, size: int, start: float) -> Process:
        positions = self.positions(clock.times)
        # The knots are always those of the fitted rows.
        knots = knots_among(self.positions(self.fitted_clock.times))
        positions = pad(positions, size, positions[-1])
        return Smooth(within, positions, knots, as_input(start), as_input(self.smooth))

    def compiled_process(self, size: int) -> Process:
        """The `engine_process` of the program that its `compilation` asks for."""
        process = self.engine_process(size, self.compilation.highest_order)
        if self.smooth or self.compilation.with_curve:
            return self._with_curve(process, self.fitted_clock, size, 0.0)
        return process

    def engine_process(self, size: int, lags: int = 0) -> Process:
        """That of the `series` less any curve, padded to `size` rows and perhaps to a higher order,
        `lags`."""
        clock = self.fitted_clock if self.continuous or self.panel is not None else None
        signal = self._signal()
        if lags:
            signal = Autoregression(lags, self.initial == "stationary", kept=np.int32(self.order))
        return self._process(signal, clock, self.series.exog_re, size)

    @cached_property
    def process(self) -> Process:
        process = self.engine_process(size := bucket(len(self.series.y)))
        if self.smooth:
            return self._with_curve(process, self.fitted_clock, size, FREE_START)
        return process

    @cached_property
    def lags(self) -> int:
        """How many earlier rows the process remembers."""
        return 1 if self.continuous else self._signal().lags

    @property
    def first_row(self) -> int:
        """The first row whose innovation is in the likelihood."""
        return int(self.process.conditioned)

    def describe(self, params: Params | None = None) -> list[Parameter]:
        """A description of each of `param_names`. `params` tell which bound each would be at."""
        own = self.process.describe(None if params is None else params.process)
        if self.panel is not None:
            names = [*self.process.names[: -len(self.panel.param_names)], *self.panel.param_names]
            own = [part._replace(name=name) for part, name in zip(own, names, strict=True)]
        tails = "the noise looks normal" if self.noise else "the innovations look normal"
        if params is not None and params.nu < 2:
            tails = "the tails are very heavy, or many values tie"
        tail = [Parameter("nu", at_bound=tails)] * self.free_nu
        return [*map(Parameter, self.exog_names), *own, *tail]

    @cached_property
    def param_names(self) -> list[str]:
        return [parameter.name for parameter in self.describe()]

    @property
    def between(self) -> slice:
        """The places of a panel's variances and covariances among the parameters."""
        stop = len(self.exog_names) + len(self.process.names)
        return slice(stop - (0 if self.panel is None else len(self.panel.param_names)), stop)

    @property
    def memory_parameters(self) -> int:
        """How many parameters are fitted to the correlations within a group."""
        return self.between.start - len(self.exog_names) - 1

    @cached_property
    def positive(self) -> np.ndarray:
        """(k,) true for each parameter that must be above zero."""
        return np.array([parameter.positive for parameter in self.describe()])

    @property
    def signed(self) -> np.ndarray:
        """(k,) true for β and φ. A test of the others against zero would mislead."""
        return np.cumsum(self.positive) == 0

    @property
    def either_sign(self) -> np.ndarray:
        """(k,) true for each parameter that may be negative: β, φ and the covariances."""
        return ~self.positive & (np.arange(len(self.positive)) < self.between.stop)

    @cached_property
    def nobs(self) -> int:
        return int((~self.series.y.missing[self.first_row :]).sum())

    @property
    def detected(self) -> int:
        return count_detected(self.series.y)

    def named(self, values: np.ndarray) -> Params:
        """`values` (k,) or (m, k), which follow `param_names`, by their parts in the model."""
        nu = values[..., -1] if self.free_nu else np.full(values.shape[:-1], self.nu or np.inf)
        columns = len(self.exog_names)
        return Params(values[..., :columns], values[..., columns : self.between.stop], nu[()])

    @property
    def design(self) -> np.ndarray:
        """The covariates and then any offset, as new rows have them too."""
        return self.exog if self.offset is None else np.column_stack([self.exog, self.offset])

    @property
    def design_names(self) -> list[str]:
        return [*self.exog_names, *[OFFSET] * (self.offset is not None)]

    def regression(self, beta: np.ndarray, design: np.ndarray | None = None) -> np.ndarray:
        """Xβ plus any offset (…, n), for `beta` (…, q), on the model's rows or on a new `design`.
        It is NaN where a covariate is unknown."""
        exog, offset = self.exog, self.offset
        if design is not None:
            exog, offset = (design, None) if offset is None else (design[:, :-1], design[:, -1])
        return beta @ exog.T if offset is None else beta @ exog.T + offset

    def error_bounds(self, params: Params) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on y − Xβ. A row with unknown covariates is missing, and so unbounded."""
        mean = np.nan_to_num(self.regression(params.beta))
        return self.y.lower - mean, self.y.upper - mean


def panel_in(model: Specification) -> Panel:
    if model.panel is None:
        raise InputError(
            "This model is of one series, and has no groups. Give "
            + bare_option("groups", "COLUMN")
            + " to pool several."
        )
    return model.panel
