"""A saved file as results or a posterior again."""

import os
import warnings
from typing import Any

from cartjax.models.censored_ar import CensoredAR
from cartjax.models.posterior import Posterior
from cartjax.models.results import CensoredARResults
from cartjax.storage import archive, formats


def load(path: str | os.PathLike[str]) -> Any:
    """Read results or a posterior that this or an earlier release saved. No code in it is run.

    Parameters
    ----------
    path : the file

    Examples
    --------
    >>> res.save("fit.cartjax")
    >>> cj.load("fit.cartjax").params.equals(res.params)
    True
    """
    return archive.read(path, {formats.RESULTS: _results, formats.POSTERIOR: _posterior})


def _model(contents: archive.Contents) -> CensoredAR:
    saved = archive.restore_model(contents)
    # Any warning about the data was given when they were fitted.
    with warnings.catch_warnings(action="ignore"):
        model = CensoredAR(**saved.arguments)
    model.spec, model.notes = saved.spec, saved.notes
    return model


def _results(contents: archive.Contents) -> CensoredARResults[CensoredAR]:
    model = _model(contents := formats.migrate_fit(contents))
    return CensoredARResults(model, formats.restore_fit(contents, model._specification))


def _posterior(contents: archive.Contents) -> Posterior[CensoredAR]:
    model = _model(contents)
    return Posterior(model, formats.restore_posterior(contents, model._specification))
