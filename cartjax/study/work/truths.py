"""A check that a study's true values are under names that its models have."""

from collections.abc import Collection

from cartjax.data.messages import listing, quote, suggestion
from cartjax.study.designs.design import Baseline, Design, Sample, build_model
from cartjax.study.designs.generator import Generator

_PROBED_REPLICATES = 3


def unused_truths(design: Design) -> str | None:
    """A warning, if some truths have a name that no estimate has while some estimates have none.

    Either alone is usual: a generator may serve other models too, or know only some true values.
    """
    truths: dict[str, float] = {}
    estimated = dict.fromkeys(design.measures)
    for scenario in range(len(design.scenarios)):
        waiting = list(design.models)
        for replicate in range(_PROBED_REPLICATES):
            sample = design.sample(scenario, replicate)
            truths |= sample.truth
            names = {model: _estimated_by(design, model, sample) for model in waiting}
            estimated |= dict.fromkeys(name for found in names.values() for name in found)
            if not (waiting := [model for model in waiting if not names[model]]):
                break
    unused = [name for name in truths if name not in estimated]
    if isinstance(design.generate, Generator):
        # It gives the true values of every model that might be fitted. Only the covariates can be
        # renamed, by a model that is a function.
        unused = [name for name in unused if name in sample.exog]
    unknown = [name for name in estimated if name not in truths]
    if not unused or not unknown:
        return None
    return (
        f"truth has {listing(unused)}, which no model or measure has, and lacks "
        f"{listing(unknown)}, whose bias, mse and coverage will be blank. Rename or drop "
        f"{quote(unused[0])}. " + suggestion(str(unused[0]), unknown, "names with no truth")
    )


def _estimated_by(design: Design, model: str, sample: Sample) -> Collection[str]:
    """No names at all, if the model refuses this sample."""
    recipe = design.models[model]
    try:
        if isinstance(recipe, Baseline):
            return [column.partition(".")[2] for column in recipe.estimate(sample)]
        return build_model(design, model, sample).param_names
    except ValueError:
        return []
