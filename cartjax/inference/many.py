"""Run many fits or samplers as one batch."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cartjax.data.arguments import count
from cartjax.inference.fit import Estimate
from cartjax.inference.jobs import shape_of
from cartjax.inference.maximum import Fitting
from cartjax.runtime.devices import Batch, without_padded_columns
from cartjax.runtime.loop import Job, Run
from cartjax.runtime.shapes import Shape
from cartjax.specification.assumptions import Fixed
from cartjax.specification.model import Params, Specification

DEFAULT_MEMORY = 2**30


class FitTask(NamedTuple):
    """The arguments of a `Fitting`, which is built only when its turn comes."""

    model: Specification
    seed: int
    tol: float
    max_sweeps: int | None = None
    start: Params | None = None
    fixed: Fixed | None = None


class Resources(NamedTuple):
    """As `fit_many` takes them."""

    memory: int = DEFAULT_MEMORY
    lanes: int | None = None
    progress: bool | None = None

    def run(
        self,
        models: Sequence[Specification],
        shapes: Sequence[Shape],
        make_job: Callable[[int], Job],
        keep: Callable[[Run], None],
    ) -> None:
        queues: dict[Shape, deque[int]] = defaultdict(deque)
        # Long latent runs mean long fits, which should not be left until the other cores idle.
        for place in sorted(range(len(models)), key=lambda place: -models[place].longest_run):
            queues[shapes[place]].append(place)
        lanes = None if self.lanes is None else count("lanes", self.lanes)
        Batch(queues, make_job, keep).run(count("memory", self.memory), lanes, self.progress)


def fit_all(
    tasks: Sequence[FitTask],
    resources: Resources,
    on_result: Callable[[int, Estimate], object] | None = None,
) -> list[Estimate]:
    models = [task.model for task in tasks]
    shapes = [shape_of(task.model, fixed=task.fixed) for task in tasks]
    if resources.lanes != 1:
        shapes = without_padded_columns(shapes, [len(model.exog_names) for model in models])
    running: dict[int, Fitting] = {}
    found: dict[int, Estimate] = {}

    def make_job(place: int) -> Job:
        running[place] = Fitting(*tasks[place], shape=shapes[place])
        return running[place].job

    def keep(run: Run) -> None:
        place = run.job.place
        found[place] = running.pop(place).highest(run.state)
        if on_result is not None:
            on_result(place, found[place])

    resources.run(models, shapes, make_job, keep)
    return [found[place] for place in range(len(tasks))]
