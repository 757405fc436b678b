"""Pure functions on arrays. `fit` and `sample` are public; the kernels are free to change."""

from cartjax.core.engine import fit
from cartjax.core.posterior.engine import sample

__all__ = ["fit", "sample"]
