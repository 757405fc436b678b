"""Sample one model's posterior, and keep a plain record of it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from cartjax.core.posterior import run as steps
from cartjax.core.status import NEEDS_FLOAT64, Status
from cartjax.core.tuning import CHAINS, MAX_RHAT
from cartjax.data.arguments import count, probability
from cartjax.exceptions import InputError
from cartjax.inference.draws import Draws, Inference, batch_sizes, default_draws, joined, of_no_rows
from cartjax.inference.jobs import job_for, own_places, prior_for, shape_of
from cartjax.limits import FEWEST_SWEEPS, MOST_ESS
from cartjax.messages import option, option_name
from cartjax.progress import progress_bar
from cartjax.runtime import loop, programs
from cartjax.runtime.padding import as_input, fine_bucket, pad
from cartjax.runtime.settings import Effort, own_settings
from cartjax.runtime.shapes import Shape, steps_for
from cartjax.specification.assumptions import NormalPrior
from cartjax.specification.model import Specification

_LONGEST_GAP = 50  # sweeps between two joint draws


class Settings(NamedTuple):
    seed: int
    ess: int
    max_sweeps: int | None
    priors: tuple[NormalPrior, ...] = ()


class LastState(NamedTuple):
    """Where the chains stopped. With their last draws, it is all that they need to go on."""

    positions: np.ndarray  # (chains, m + 1) the logits of the prior quantiles of 1/ν and the rest
    errors: np.ndarray  # (chains, n) of the `series`, on the data's scale
    weights: np.ndarray  # (chains, n)
    proposal_mean: np.ndarray  # (m + 1,)
    proposal_root: np.ndarray  # (m + 1, m + 1)
    gap: np.ndarray  # () the sweeps in which the coefficients forget


class CurveDraws(NamedTuple):
    """Of a trend that bends, with each draw of the parameters."""

    knots: np.ndarray  # (K,) times, with the record as [0, 1]
    departures: np.ndarray  # (chains, draws, K) the curve less its line, over `curve_scale`
    sizes: np.ndarray  # (chains, draws) `bend` times the errors' scale, over `curve_scale`
    curve_scale: np.ndarray  # () it lets float32 hold data of any size


class Sampled(NamedTuple):
    """All that a sampler's run finds."""

    draws: np.ndarray  # (chains, draws, k)
    ess: np.ndarray  # (k,)
    rhat: np.ndarray  # (k,)
    status: int
    sweeps: int
    settings: Settings
    last: LastState | None = None  # a file of an earlier version has none
    curve: CurveDraws | None = None


def read_settings(
    seed: int, ess: int, max_sweeps: int | None, priors: tuple[NormalPrior, ...] = ()
) -> Settings:
    return Settings(
        count("seed", seed, least=0),
        count("ess", ess, most=MOST_ESS),
        None if max_sweeps is None else count("max_sweeps", max_sweeps, least=FEWEST_SWEEPS),
        priors,
    )


class Sampling(NamedTuple):
    """A model, the `job` that samples it, and how to read the result."""

    model: Specification  # with a stationary start: a conditional one has no posterior
    settings: Settings
    # The rows and columns to which a batch pads it, which changes no random number; 0 by default.
    size: int = 0
    columns: int = 0

    @property
    def beside_a_curve(self) -> "Sampling":
        """The same posterior, by the compiled program of its model with a trend that bends."""
        compilation = self.model.compilation._replace(with_curve=True)
        return self._replace(model=replace(self.model, compilation=compilation))

    @property
    def shape(self) -> Shape:
        shape = shape_of(self.model, steps.capacity_for(self.settings.ess), self.size)
        shape = shape._replace(priors=True, float32=False) if self.settings.priors else shape
        return shape._replace(columns=self.columns or shape.columns)

    @property
    def max_sweeps(self) -> int:
        return self.settings.max_sweeps or steps.default_max_sweeps(
            fine_bucket(len(self.model.series.y)),
            self.settings.ess,
            columns=len(self.model.exog_names),
            groups=self.model.group_count,
            effects=self.model.exog_re.shape[1],
        )

    @property
    def job(self) -> loop.Job:
        cap = as_input(min(self.max_sweeps, 2**29), np.int32)
        goal = steps.Goal(as_input(self.settings.ess, float), cap)
        job = job_for(self.model, self.shape, goal, self.settings.seed)
        if not self.settings.priors:
            return job
        prior = prior_for(self.model.series, job.shape.columns, self.settings.priors)
        return job._replace(data=job.data._replace(prior=prior))

    def run(self, progress: bool | None) -> Sampled:
        job = self.job
        cap = int(job.rule.max_sweeps)
        with own_settings(), progress_bar(progress, cap, "sweep", "Sweeps") as report:
            return self.read(loop.finish(loop.start(job), report))

    def read(self, run: loop.Run) -> Sampled:
        walk, own, rows = run.state, own_places(self.model, run.job.shape), len(self.model.series.y)
        ess, length = np.array(walk.ess)[own], CHAINS * (int(walk.sweeps) - int(walk.kept.since))
        gap = np.ceil(length / np.nan_to_num(ess[: len(self.model.exog_names)].min(), nan=1))
        # A line that was sampled beside a curve has a last coordinate that is not its own.
        moved = slice(-1 if self.model.compilation.with_curve else None)
        last = LastState(
            positions=np.array(walk.chains.position)[:, moved],
            errors=np.asarray(walk.chains.errors, float)[:, :rows] * float(run.problem.scale),
            weights=np.array(walk.chains.weights, float)[:, :rows],
            proposal_mean=np.array(walk.reference.mean)[moved],
            proposal_root=np.array(walk.reference.root)[moved, moved],
            gap=np.array(np.clip(gap, 1, _LONGEST_GAP)),
        )
        draws = np.asarray(walk.kept.params)[: int(walk.kept.filled), :, own].swapaxes(0, 1).copy()
        rhat, status = np.array(walk.rhat)[own], int(walk.status)
        curve = _curve_of(run) if self.model.smooth else None
        return Sampled(draws, ess, rhat, status, int(walk.sweeps), self.settings, last, curve)


def _curve_of(run: loop.Run) -> CurveDraws:
    process: Any = run.job.data.process
    kept = np.asarray(run.state.kept.curves)[: int(run.state.kept.filled)].swapaxes(0, 1).copy()
    knots = process.positions[process.knots]
    return CurveDraws(knots, kept[..., :-1], kept[..., -1], np.array(run.problem.scale))


class PosteriorRecord(Inference):
    called = "a posterior"

    def __init__(self, model: Specification, sampled: Sampled) -> None:
        self.model, self.sampled = model.with_stationary_start(), sampled

    @property
    def status(self) -> Status:
        return Status(self.sampled.status)

    @property
    def pooled(self) -> np.ndarray:
        """(draws, k), chain after chain."""
        return self.sampled.draws.reshape(-1, len(self.model.param_names))

    @cached_property
    def centre(self) -> np.ndarray:  # type: ignore[override]
        return np.median(self.pooled, axis=0)

    def intervals(self, alpha: float) -> np.ndarray:
        """(k, 2), equal-tailed."""
        tail = probability("alpha", alpha) / 2
        return np.quantile(self.pooled, [tail, 1 - tail], axis=0).T

    @property
    def central_effects(self) -> np.ndarray:
        return np.median(self.effects[1], axis=0) if self.model.group_count else np.zeros((0, 0))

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
        if sampled.rhat[worst] < MAX_RHAT:
            return (
                f"When the limit on sweeps was reached, {names[least]} had an effective size of "
                f"{sampled.ess[least]:.0f}. Raise " + option_name("max_sweeps") + ", or lower "
            ) + (option_name("ess") + ".")
        return (
            f"At the limit on sweeps, the chains still disagreed on {names[worst]} (R-hat "
            f"{sampled.rhat[worst]:.2f}). Raise " + option_name("max_sweeps")
        ) + (", or fit a simpler model, such as one with " + option("nu", 4) + ".")

    @cached_property
    def effects(self) -> tuple[np.ndarray, ...]:
        """Joint draws of β (m, q) and of a panel's b (m, groups, r)."""
        batches = self.draws(max(default_draws(self.model), 400), 0)
        found = [(self.model.named(batch.params).beta, batch.effects) for batch in batches]
        return tuple(np.concatenate(parts) for parts in zip(*found, strict=True))

    def draws(self, count: int, seed: int, cells: int = 0) -> Iterator[Draws]:
        self.check_has_draws()
        rounds = self._go_on(seed)
        for size in batch_sizes(count, len(self.model.series.y) + cells):
            yield Draws(*(part[:size] for part in joined(islice(rounds, -(-size // CHAINS)))))

    def scenarios(self, rows: np.ndarray, count: int, seed: int) -> Draws:
        if len(rows):
            return joined(batch.of_rows(rows) for batch in self.draws(count, seed))
        self.check_has_draws()
        return of_no_rows(np.random.default_rng([seed, 3]).choice(self.pooled, count))

    def check_has_draws(self) -> None:
        if self.status not in (Status.CONVERGED, Status.WORK_CAP):
            raise InputError("The posterior has no draws to work from. " + self.advice)

    @cached_property
    def _resumable(self) -> Sampled:
        """A file from before the last state was saved has to run its chains again."""
        sampled = self.sampled
        return sampled if sampled.last else Sampling(self.model, sampled.settings).run(None)

    def _go_on(self, seed: int) -> Iterator[Draws]:
        """Without end, a draw from each chain, as far apart as the coefficients take to forget."""
        sampled = self._resumable
        job = Sampling(self.model, sampled.settings).job
        yield from _draws_after(self.model.series, sampled, job, seed)
        yield from _draws_after(self.model.series, sampled, job.in_float64, seed + 1)


def _draws_after(
    series: Specification, sampled: Sampled, job: loop.Job, seed: int
) -> Iterator[Draws]:
    """Draws of the chains that were `sampled`, which end only if float32 will not do for them."""
    last = sampled.last
    assert last is not None
    size, rows, own = job.shape.size, len(series.y), own_places(series, job.shape)
    params = np.ones((CHAINS, job.shape.parameters))
    params[:, own] = sampled.draws[:, -1]
    latent = pad(last.errors.T, size, 0).T, pad(last.weights.T, size, 1).T
    state = params, last.positions, *latent, last.proposal_mean, last.proposal_root
    with own_settings():
        problem, walk = steps_for(job.shape).begin(job.data)
        walk = programs.compiled(steps.resume, size, Effort.LEAST)(problem, walk, *state)
    walk = walk._replace(stream=programs.key_for(seed, purpose=2)[:1])
    goal = job.rule._replace(max_sweeps=np.int32(2**30))
    undrawn = ~np.asarray(problem.layout.active)[:rows]
    while int(walk.status) != NEEDS_FLOAT64:
        now = np.int32(walk.sweeps)
        kept = walk.kept._replace(since=now, thin=np.int32(_LONGEST_GAP))
        walk = walk._replace(kept=kept, checkpoint=np.int32(now + last.gap))
        with own_settings():
            settings = goal, job.long_runs, np.int32(_LONGEST_GAP)
            walk = steps_for(job.shape).sample(problem, walk, *settings)
            found = programs.compiled(steps.joint_draw, size)(problem, walk)
        values, errors, weights, effects = map(np.array, found)
        by_row = errors[:, :rows], weights[:, :rows]
        draws = Draws(values[:, own], *by_row, effects[:, : series.group_count])
        if job.shape.float32 and not np.isfinite(draws.errors).all():
            return
        draws.errors[:, undrawn] = np.nan
        yield draws
