"""A posterior's draws in ArviZ."""

from typing import Any

import numpy as np

from cartjax.analysis.loo import left_out_draws
from cartjax.analysis.replicates import new_values, readings, reported_like
from cartjax.core.status import Status
from cartjax.data.arguments import generator
from cartjax.inference.posterior import PosteriorRecord

_MOST_CELLS, _FEWEST_DRAWS = 4_000_000, 25  # the second is for each chain


def to_arviz(posterior: PosteriorRecord, rows: bool, seed: int) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError('to_arviz needs ArviZ: pip install "cartjax[arviz]".') from error
    earlier = arviz.__version__.startswith("0.")
    names = _variable_names(posterior.model.param_names, slashes=earlier)
    draws = dict(zip(names, np.moveaxis(posterior.sampled.draws.copy(), -1, 0), strict=True))
    groups: dict[str, Any] = {"posterior": draws}
    if rows and posterior.status in (Status.CONVERGED, Status.WORK_CAP):
        groups |= {name: {"y": values} for name, values in _by_row(posterior, seed).items()}
    # Release 1 takes the groups as one mapping.
    return arviz.from_dict(**groups) if earlier else arviz.from_dict(groups)


def _by_row(posterior: PosteriorRecord, seed: int) -> dict[str, np.ndarray]:
    model, (chains, length, _) = posterior.model, posterior.sampled.draws.shape
    used = ~(model.y.missing | model.rows.repeats)
    kept = min(length, max(_MOST_CELLS // (chains * len(used)), _FEWEST_DRAWS))
    chosen = np.arange(chains)[:, None] * length + np.linspace(0, length - 1, kept).astype(int)
    series = reported_like(model, new_values(posterior, chosen.ravel(), generator(seed)))
    log_weights = model.rows.spread(left_out_draws(posterior, chains * kept, seed)[0])[:, used]
    return {
        "observed_data": readings(model.y)[used],
        "posterior_predictive": np.reshape([readings(y)[used] for y in series], (chains, kept, -1)),
        "log_likelihood": -log_weights.reshape(kept, chains, -1).swapaxes(0, 1),
    }


def _variable_names(parameters: list[str], *, slashes: bool) -> list[str]:
    """Distinct names that ArviZ accepts. From release 1 it holds draws in a tree whose paths use
    "/", so there that becomes the division slash, which looks the same."""
    names: list[str] = []
    for parameter in parameters:
        name = parameter if slashes else parameter.replace("/", "\N{DIVISION SLASH}")
        while name in ("chain", "draw", *names) or (name != parameter and name in parameters):
            name += "_"
        names.append(name)
    return names
