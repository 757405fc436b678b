"""A model's way through the sampler: its job, the draws it ends with, and further joint draws."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cartjax.analysis.jobs import job_for, shape_of
from cartjax.analysis.latent.sampling import Draws, group_count
from cartjax.analysis.specification import Specification
from cartjax.core.posterior import steps
from cartjax.core.status import RUNNING
from cartjax.runtime import loop, programs
from cartjax.runtime.progress import progress_bar
from cartjax.runtime.settings import own_settings
from cartjax.runtime.shapes import Shape
from cartjax.runtime.steps import steps_for

_LONGEST_GAP = 50


class Settings(NamedTuple):
    seed: int
    ess: int
    max_sweeps: int | None


class Sampled(NamedTuple):
    """All that a sampler's run finds."""

    draws: np.ndarray  # (chains, draws, k)
    ess: np.ndarray  # (k,)
    rhat: np.ndarray  # (k,)
    status: int
    sweeps: int
    settings: Settings


def stationary(model: Specification) -> Specification:
    """With a flat prior on β, a conditional start has no posterior."""
    return replace(model, initial="stationary") if model.order else model


def shape(model: Specification, settings: Settings) -> Shape:
    return shape_of(model, steps.capacity_for(settings.ess))


def job(model: Specification, settings: Settings) -> loop.Job:
    padded = shape(model, settings)
    cap = settings.max_sweeps or steps.default_max_sweeps(padded.size, settings.ess)
    goal: list[Any] = [np.float64(settings.ess), np.int32(min(cap, 2**29))]
    return job_for(model, padded, steps.Goal(*goal), settings.seed)


def run(model: Specification, settings: Settings, progress: bool | None) -> loop.Run:
    work = job(model, settings)
    cap = int(work.rule.max_sweeps)
    with own_settings(), progress_bar(progress, cap, "sweep", "Work, of its cap") as report:
        return loop.finish(loop.start(work), report)


def read(model: Specification, settings: Settings, walk: steps.Walk) -> Sampled:
    k = len(model.param_names)
    return Sampled(
        draws=np.asarray(walk.kept.params)[: int(walk.kept.filled), :, :k].swapaxes(0, 1).copy(),
        ess=np.array(walk.ess)[:k],
        rhat=np.array(walk.rhat)[:k],
        status=int(walk.status),
        sweeps=int(walk.sweeps),
        settings=settings,
    )


def go_on(model: Specification, ended: loop.Run, seed: int) -> Iterator[tuple[np.ndarray, Draws]]:
    """Without end, each chain's parameters (chains, k) and the `series` that goes with them.

    They are about as far apart as the coefficients take to forget.
    """
    work, problem, walk = ended
    rows, k, columns = len(model.series.y), len(model.param_names), len(model.exog_names)
    length = steps.CHAINS * (int(walk.sweeps) - int(walk.kept.since))
    gap = min(
        np.ceil(length / np.nan_to_num(np.asarray(walk.ess)[:columns].min(), nan=1)), _LONGEST_GAP
    )
    stream = programs.key_for(seed, purpose=2)[:1]
    walk = walk._replace(stream=stream, status=np.int32(RUNNING), sweeps=np.int32(0))
    goal = work.rule._replace(max_sweeps=np.int32(2**30))
    while True:
        now = np.int32(walk.sweeps)
        kept = walk.kept._replace(since=now, thin=np.int32(_LONGEST_GAP))
        walk = walk._replace(kept=kept, checkpoint=np.int32(now + gap))
        with own_settings():
            walk = steps_for(work.shape).sample(
                problem, walk, goal, work.long_runs, np.int32(_LONGEST_GAP)
            )
            params, *parts = programs.compiled(steps.joint_draw, work.shape.size)(problem, walk)
        kept = zip(parts, (rows, rows, rows, group_count(model)), strict=True)
        yield np.asarray(params)[:, :k], Draws(*(np.array(part)[:, :count] for part, count in kept))
