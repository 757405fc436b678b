"""Many separate fits at once."""

from cartjax.model.fitting import fit_one
from cartjax.model.results import CensoredARResults, warn_about


def fit_many(models, *, seed=0, tol=0.05, max_sweeps=None, memory=None, progress=None):
    models = list(models)
    seeds = [seed] * len(models) if isinstance(seed, int) else seed
    fits = [
        CensoredARResults(m, fit_one(m, s, tol, None, max_sweeps, None, False))
        for m, s in zip(models, seeds, strict=True)
    ]
    warn_about(fits)
    return fits
