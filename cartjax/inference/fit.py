"""A plain record of a fit, and the joint draws at its estimate."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cartjax.core.densities import NU_RANGE
from cartjax.core.status import Status
from cartjax.data.arguments import generator
from cartjax.exceptions import InputError
from cartjax.inference import latent
from cartjax.inference.draws import Draws, Inference, batch_sizes, joined, of_no_rows
from cartjax.inference.existence import separating_columns
from cartjax.inference.latent import Moments
from cartjax.inference.likelihood import integration
from cartjax.inference.states import expected_at
from cartjax.specification.assumptions import without_fixed
from cartjax.specification.form import is_stationary
from cartjax.specification.model import Params, Specification
from cartjax.specification.rows import Clock

_MOST_REDRAWS = 200
# A joint draw of the last rows is costly, so several parts of a forecast's mixture share each.
_USES_OF_A_DRAW = 4


class Rival(NamedTuple):
    """The next highest maximum that a fit found."""

    gap: float  # in the log-likelihood
    phi: tuple[float, ...]


class Estimate(NamedTuple):
    """All that a fit finds. With its model, it determines every other result."""

    params: np.ndarray  # (k,)
    cov: np.ndarray  # (k, k)
    mcse: np.ndarray  # (k,)
    status: int
    at_bound: tuple[str, ...]  # names
    sweeps: int
    trace: np.ndarray  # (rows, k)
    trace_sweeps: np.ndarray  # (rows,)
    seed: int
    tol: float
    appended: int = 0  # rows added after the fit, which it did not use
    rival: Rival | None = None
    fixed: tuple[str, ...] = ()  # the names of the parameters that were held

    @property
    def bse(self) -> np.ndarray:
        return np.sqrt(np.diag(self.cov))


class FitRecord(Inference):
    """A model and its estimate. What several analyses need is computed once, on first use."""

    called = "a fit"

    def __init__(self, model: Specification, estimate: Estimate) -> None:
        self.model, self.estimate = model, estimate
        # None until they are computed. A saved file keeps those that have been.
        self.known_moments: Moments | None = None
        self.known_likelihood: integration.Likelihood | None = None

    @property
    def status(self) -> Status:
        return Status(self.estimate.status)

    @property
    def fixed(self) -> dict[str, float]:
        values = dict(zip(self.model.param_names, self.estimate.params.tolist(), strict=True))
        return {name: values[name] for name in self.estimate.fixed}

    @property
    def free_count(self) -> int:
        """How many parameters were estimated."""
        return len(self.model.param_names) - len(self.estimate.fixed)

    @property
    def near_maximum(self) -> bool:
        """Whether the fit ended where its likelihood is worth reporting."""
        return self.status in (Status.CONVERGED, Status.WORK_CAP, Status.NOT_POSITIVE_DEFINITE)

    @property
    def stationary(self) -> bool:
        return bool(is_stationary(self.model, self.model.named(self.estimate.params)))

    @property
    def nu_at_bound(self) -> bool:
        return self.model.free_nu and "nu" in self.estimate.at_bound

    @property
    def meaningless(self) -> list[str]:
        """The parameters that have no meaning, because another is at its bound."""
        bounded = (part for part in self.model.describe() if part.name in self.estimate.at_bound)
        lost = {name for part in bounded for name in part.undefines}
        own = self.model.param_names[len(self.model.exog_names) :]
        return [name for name in own if name in lost]

    @property
    def unidentified(self) -> list[str]:
        """Those of `meaningless` that were to be estimated."""
        return [name for name in self.meaningless if name not in self.estimate.fixed]

    @property
    def varied(self) -> np.ndarray:
        """(k,) the parameters that can move a little either way. None of a singular D can."""
        held = [*self.estimate.at_bound, *self.unidentified, *self.estimate.fixed]
        varied = ~np.isin(self.model.param_names, held)
        varied[self.model.between] = varied[self.model.between].all()
        return varied

    @property
    def advice(self) -> str:
        advice = self.status.advice
        if self.status == Status.SEPARATION:
            model = without_fixed(self.model, self.fixed)
            columns = separating_columns(model.y, model.exog)
            names = ", ".join(repr(model.exog_names[column]) for column in columns)
            advice += f" The covariates involved: {names}."
        return advice

    @property
    def centre(self) -> np.ndarray:
        if not np.isfinite(self.estimate.params).all():
            raise InputError("The fit has no estimates to work from. " + self.advice)
        return self.estimate.params

    @property
    def central_effects(self) -> np.ndarray:
        return self.moments.effects if self.model.group_count else np.zeros((0, 0))

    @property
    def params(self) -> Params:
        return self.model.named(self.centre)

    @property
    def regression(self) -> np.ndarray:
        """x_t'β, which is NaN on rows whose covariates are unknown."""
        return self.model.regression(self.params.beta)

    @property
    def likelihood(self) -> integration.Likelihood:
        if self.known_likelihood is None:
            seed = self.estimate.seed
            self.known_likelihood = integration.log_likelihood(self.model, self.params, seed=seed)
        return self.known_likelihood

    @cached_property
    def one_step_means(self) -> np.ndarray:
        return integration.one_step_means(self.model, self.params, seed=self.estimate.seed)

    @property
    def moments(self) -> Moments:
        """For all the caller's rows."""
        if self.known_moments is None:
            estimate, series = self.estimate, self.model.series
            sweeps = latent.sweeps_for(series, estimate.tol, estimate.sweeps)
            found = latent.moments(series, self.params, seed=estimate.seed, sweeps=sweeps)
            self.known_moments = self._for_all_rows(found)
        return self.known_moments

    def _for_all_rows(self, found: Moments) -> Moments:
        """A missing row takes no part in continuous time, and so its weight is the prior's 1."""
        model, rows = self.model, self.model.rows
        mean, signal = rows.spread(found.mean), rows.spread(found.signal)
        if (absent := rows.places < 0).any():
            xi, fitted = (
                found.signal - model.series.level(found.effects),
                np.arange(len(found.mean)),
            )
            between = expected_at(model, self.centre, fitted, xi, model.clock.take(absent))
            mean[absent] = signal[absent] = between + model.level(found.effects)[absent]
        return found._replace(mean=mean, weights=rows.spread(found.weights, 1.0), signal=signal)

    def mean_errors(self, rows: np.ndarray) -> np.ndarray:
        """E[y − x'β | data] less any noise, on `rows` of the `series`. No sampler is run where
        they are observed and show it."""
        model, taken = self.model, self.model.rows.taken[rows]
        if model.y.observed[taken].all() and not model.process.noisy:
            return (model.y.lower - self.regression)[taken]
        return self.moments.signal[taken]

    def expected(self, fitted: np.ndarray, when: Clock, exog_re: np.ndarray) -> np.ndarray:
        """E[y − x'β | data] at `when`, where Z is `exog_re`, from the rows `fitted` that bear on
        them. After the last row this is the paper's recursion."""
        model = self.model
        effects = self.central_effects if len(fitted) else np.zeros((0, 0))
        xi = self.mean_errors(fitted) - model.series.level(effects)[fitted]
        means = expected_at(model, self.centre, fitted, xi, when)
        return means + (exog_re * effects[when.groups]).sum(axis=1) if effects.size else means

    @property
    def imputed(self) -> np.ndarray:
        # Adding x'β back can round a value across its bound.
        return np.clip(self.moments.mean + self.regression, self.model.y.lower, self.model.y.upper)

    @property
    def smoothed(self) -> np.ndarray:
        """The mean of each row less any noise."""
        return self.moments.signal + self.regression

    @property
    def weights(self) -> np.ndarray:
        return np.where(np.isnan(self.regression), np.nan, self.moments.weights)

    def _draws(self, series: Specification, count: int, seed: int, cells: int) -> Iterator[Draws]:
        rng, centre = generator(seed), self.centre
        for size in batch_sizes(count, len(series.y) + cells):
            yield latent.draw(series, centre, size, int(rng.integers(2**31)))

    def draws(self, count: int, seed: int, cells: int = 0) -> Iterator[Draws]:
        return self._draws(self.model.series, count, seed, cells)

    def scenarios(self, rows: np.ndarray, count: int, seed: int) -> Draws:
        if not len(rows):
            return of_no_rows(self.centre[None])
        part = self.model.series.select(self.model.series.enclosing(rows), drop_groups=True)
        own = slice(-len(rows), None)
        if part.exact:
            errors = np.where(part.y.missing, np.nan, part.error_bounds(self.params)[0])[None]
            return Draws(self.centre[None], errors, np.ones_like(errors), errors[:, :0]).of_rows(
                own
            )
        batches = self._draws(part, count // _USES_OF_A_DRAW, seed, 0)
        return joined(batch.of_rows(own) for batch in batches)


class ApproximatePosterior(FitRecord):
    """A fit whose scenarios also draw the parameters, from the estimate's normal approximation.
    The latent rows and the weights stay drawn at the estimate."""

    def scenarios(self, rows: np.ndarray, count: int, seed: int) -> Draws:
        params = self._draw_params(count, np.random.default_rng([seed, 1]))
        at_estimate = super().scenarios(rows, count, seed)
        _, errors, weights, effects = (part[np.arange(count) % len(part)] for part in at_estimate)
        # Under another β the same reading is another error; a missing row has no reading.
        series = self.model.series
        exog = np.where(series.y.missing[rows, None], 0.0, series.exog[rows])
        shifts = (self.params.beta - self.model.named(params).beta) @ exog.T
        return Draws(params, errors + shifts, weights, effects)

    def _draw_params(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """(draws, k). The normal is that of the logarithm of a scale, and of 1/ν. A parameter at a
        bound, or without meaning, stays as it is."""
        model, estimate, varied = self.model, self.estimate, self.varied
        tails = model.free_nu & (np.arange(len(varied)) == len(varied) - 1)
        values, logged, tails = self.centre[varied], model.positive[varied], tails[varied]
        centre, slopes = values.copy(), np.ones_like(values)
        centre[logged], slopes[logged] = np.log(values[logged]), 1 / values[logged]
        centre[tails], slopes[tails] = 1 / values[tails], -1 / values[tails] ** 2
        cov = estimate.cov[np.ix_(varied, varied)] * np.outer(slopes, slopes)
        if not np.isfinite(cov).all() or (np.diag(cov) <= 0).any():
            raise InputError(
                "parameter_uncertainty needs standard errors, and this fit has none. "
                f"{self.status.advice}"
            )
        errors = np.sqrt(np.diag(cov))
        correlation = cov / np.outer(errors, errors)

        sample, pending = np.tile(estimate.params, (draws, 1)), np.arange(draws)
        stationary = self.stationary
        for _ in range(_MOST_REDRAWS):
            scatter = rng.multivariate_normal(0 * centre, correlation, len(pending), method="eigh")
            drawn = centre + errors * scatter
            drawn[:, logged] = np.exp(drawn[:, logged].clip(-600, 600))
            drawn[:, tails] = 1 / drawn[:, tails].clip(1 / NU_RANGE[1], 1 / NU_RANGE[0])
            sample[np.ix_(pending, varied)] = drawn
            # A few explosive draws would swamp the far steps of a stationary fit.
            refused = ~is_stationary(model, model.named(sample[pending])) & stationary
            if model.panel is not None and varied[model.between].all():
                covariances = model.panel.covariance(sample[pending, model.between])
                refused |= np.linalg.eigvalsh(covariances)[:, 0] < 0
            if not (pending := pending[refused]).size:
                return sample
        sample[pending] = estimate.params
        return sample
