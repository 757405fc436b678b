"""Draw series from the model, and censor them as an instrument would. Nothing here needs JAX."""

from cartjax.models.simulation.censoring import censor
from cartjax.models.simulation.series import simulate

__all__ = ["censor", "simulate"]
