"""Pure functions on arrays. The names below are public; the kernels are free to change."""

from cartjax.core.engine import fit
from cartjax.core.posterior.engine import sample
from cartjax.core.processes.process import FilterProcess

__all__ = ["FilterProcess", "fit", "sample"]
