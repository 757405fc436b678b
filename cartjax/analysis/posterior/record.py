"""A plain record of a posterior, which every analysis of it takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from cartjax.analysis.filtering import run_forward
from cartjax.analysis.imputation import default_draws
from cartjax.analysis.latent.filling import fill_draws
from cartjax.analysis.latent.sampling import Draws
from cartjax.analysis.posterior import chains
from cartjax.analysis.specification import Params, Specification
from cartjax.analysis.student import standard_draws
from cartjax.core.posterior.steps import CHAINS, MOST_RHAT
from cartjax.core.status import Status
from cartjax.data.arguments import count
from cartjax.exceptions import InputError
from cartjax.messages import option, option_name
from cartjax.runtime import loop

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class PosteriorRecord:
    model: Specification  # with a stationary start
    sampled: chains.Sampled

    @property
    def status(self) -> Status:
        return Status(self.sampled.status)

    @property
    def converged(self) -> bool:
        return self.status == Status.CONVERGED

    @property
    def pooled(self) -> np.ndarray:
        """(draws, k), chain after chain."""
        return self.sampled.draws.reshape(-1, len(self.model.param_names))

    @cached_property
    def medians(self) -> np.ndarray:
        return np.median(self.pooled, axis=0)

    @property
    def advice(self) -> str:
        sampled, names = self.sampled, self.model.param_names
        if self.converged:
            return "The chains agree, and have the effective size that was asked for."
        if self.status == Status.SCALE_COLLAPSED:
            return self.status.advice.replace("No maximum exists", "There is no posterior")
        if self.status != Status.WORK_CAP:
            return "The computation failed. Look for extreme values, or fit a simpler model."
        worst, least = sampled.rhat.argmax(), sampled.ess[: len(self.model.exog_names)].argmin()
        if sampled.rhat[worst] < MOST_RHAT:
            return (
                f"At the work cap, {names[least]} had an effective size of "
                f"{sampled.ess[least]:.0f}. Raise " + option_name("max_sweeps") + ", or lower "
            ) + (option_name("ess") + ".")
        return (
            f"At the work cap the chains still disagreed on {names[worst]} (R-hat "
            f"{sampled.rhat[worst]:.2f}). Raise " + option_name("max_sweeps")
        ) + (", or fit a simpler model, such as one with " + option("nu", 4) + ".")

    @cached_property
    def ended(self) -> loop.Run:
        """The chains as they stopped. A posterior from a file or a batch runs them again."""
        return chains.run(self.model, self.sampled.settings, None)

    def joint(self, draws: int, seed: int, cells: int = 0) -> Iterator[tuple[Params, Draws]]:
        """Batches of the parameters, each with its own completion of the `series`.

        They are smaller if the caller needs so many further `cells` for each draw.
        """
        if self.status not in (Status.CONVERGED, Status.WORK_CAP):
            raise InputError("The posterior has no draws to work from. " + self.advice)
        series, rng = self.model.series, np.random.default_rng([count("seed", seed, least=0), 2])
        source = chains.go_on(self.model, self.ended, seed)
        size = max(_CELLS_AT_ONCE // (len(series.y) + cells) // CHAINS, 1) * CHAINS
        for done in range(0, draws, size):
            wanted = min(size, draws - done)
            values, found = zip(*islice(source, -(-wanted // CHAINS)), strict=True)
            params = self.model.named(np.concatenate(values)[:wanted])
            parts = (np.concatenate(part)[:wanted] for part in zip(*found, strict=True))
            yield params, _to_the_end(series, params, Draws(*parts), rng)

    @cached_property
    def effects(self) -> tuple[np.ndarray, ...]:
        """Joint draws of β (m, q) and of a panel's b (m, groups, r)."""
        draws = max(default_draws(self.model, 1000), 400)
        found = [(params.beta, batch.effects) for params, batch in self.joint(draws, 0)]
        return tuple(np.concatenate(parts) for parts in zip(*found, strict=True))

    def completions(self, draws: int, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches (m, n) of all the caller's rows: their values, and those less any noise."""
        y, rng = self.model.y, np.random.default_rng([count("seed", seed, least=0), 1])
        for params, found in self.joint(draws, seed):
            errors, _, signal, _ = fill_draws(self.model, params.as_columns(), found, rng)
            mean = params.beta @ self.model.exog.T
            values = np.clip(mean + errors, y.lower, y.upper)
            yield values, mean + signal if self.model.noise else values


def _to_the_end(
    series: Specification, params: Params, found: Draws, rng: np.random.Generator
) -> Draws:
    """With nothing hidden, the sampler stops at the last row with a value; so draw the rest."""
    errors = found.errors
    if series.hidden or not (trailing := series.missing_at_end):
        return found
    tails = standard_draws(rng, params.nu[:, None], (len(errors), trailing))
    recent = errors[:, :-trailing][:, ::-1][:, : series.order]
    shocks = np.sqrt(params.sigma2)[:, None] * tails
    errors[:, -trailing:] = run_forward(params.phi[:, None], recent, shocks)
    return found._replace(signal=errors)
