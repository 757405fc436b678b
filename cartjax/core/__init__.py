"""Pure functions on arrays. The names below are public; the kernels are free to change."""

from cartjax.core.batches import fit_many, sample_many
from cartjax.core.engine import fit
from cartjax.core.objectives import log_density, loglike
from cartjax.core.posterior.engine import sample
from cartjax.core.processes.process import FilterProcess
from cartjax.core.simulation import censor, simulate

__all__ = [
    "FilterProcess",
    "censor",
    "fit",
    "fit_many",
    "log_density",
    "loglike",
    "sample",
    "sample_many",
    "simulate",
]
