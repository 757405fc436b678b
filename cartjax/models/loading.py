"""A saved file as results again."""

import os
import warnings

from cartjax.models.censored_ar import CensoredAR
from cartjax.models.results import CensoredARResults
from cartjax.storage import results as storage


def load(path: str | os.PathLike[str]) -> CensoredARResults[CensoredAR]:
    """Read a result that `save` wrote, in this release or an earlier one. No code in it is run.

    Parameters
    ----------
    path : the file

    Examples
    --------
    >>> res.save("fit.cartjax")
    >>> cj.load("fit.cartjax").params.equals(res.params)
    True
    """
    return storage.read(path, _results)


def _results(saved: storage.Saved) -> CensoredARResults[CensoredAR]:
    # Whatever the data gave cause to say was said when they were fitted.
    with warnings.catch_warnings(action="ignore"):
        model = CensoredAR(**saved.arguments)
    model.spec, model.notes = saved.spec, saved.notes
    results = CensoredARResults(model, saved.estimate)
    vars(results._fit).update(saved.computed)
    storage.check_shapes(results._fit)
    return results
