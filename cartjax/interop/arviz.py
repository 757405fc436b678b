"""A posterior's draws in ArviZ."""

from typing import Any

import numpy as np

from cartjax.analysis.posterior.record import PosteriorRecord


def to_arviz(posterior: PosteriorRecord) -> Any:
    try:
        import arviz
    except ImportError as error:
        raise ImportError('to_arviz needs ArviZ: pip install "cartjax[arviz]".') from error
    names = [
        f"{name}_" if name in ("chain", "draw") else name for name in posterior.model.param_names
    ]
    draws = dict(zip(names, np.moveaxis(posterior.sampled.draws.copy(), -1, 0), strict=True))
    # Release 1 takes the groups as one mapping.
    return arviz.from_dict(draws if arviz.__version__.startswith("0.") else {"posterior": draws})
