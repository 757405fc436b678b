"""A posterior's draws in ArviZ."""

from typing import Any

import numpy as np

from cartjax.inference.posterior import PosteriorRecord


def to_arviz(posterior: PosteriorRecord) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError('to_arviz needs ArviZ: pip install "cartjax[arviz]".') from error
    earlier = arviz.__version__.startswith("0.")
    names = _variable_names(posterior.model.param_names, slashes=earlier)
    draws = dict(zip(names, np.moveaxis(posterior.sampled.draws.copy(), -1, 0), strict=True))
    # Release 1 takes the groups as one mapping.
    return arviz.from_dict(draws if earlier else {"posterior": draws})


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
