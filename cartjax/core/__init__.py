"""Pure functions on arrays. `fit` is public; the kernels behind it are free to change."""

from cartjax.core.engine import fit

__all__ = ["fit"]
