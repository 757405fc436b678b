"""Regression on censored time series with autoregressive Student-t or normal errors.

Names are imported on first use, so that the command line starts without loading JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cartjax import core as core
    from cartjax import datasets as datasets
    from cartjax import study as study
    from cartjax.analysis.bootstrap import Bootstrap as Bootstrap
    from cartjax.analysis.comparison import LooComparison as LooComparison
    from cartjax.analysis.influence import Influence as Influence
    from cartjax.analysis.prediction.forecast import Forecast as Forecast
    from cartjax.analysis.prediction.paths import Prediction as Prediction
    from cartjax.analysis.testing.contrasts import Contrasts as Contrasts
    from cartjax.core.status import Status as Status
    from cartjax.data.censored import Censored as Censored
    from cartjax.data.files.reader import read_table as read_table
    from cartjax.exceptions import ConvergenceWarning as ConvergenceWarning
    from cartjax.exceptions import DataWarning as DataWarning
    from cartjax.exceptions import InputError as InputError
    from cartjax.exceptions import NonStationaryWarning as NonStationaryWarning
    from cartjax.inference.maximum import Schedule as Schedule
    from cartjax.models.batch import fit_many as fit_many
    from cartjax.models.batch import sample_many as sample_many
    from cartjax.models.censored_ar import CensoredAR as CensoredAR
    from cartjax.models.loading import load as load
    from cartjax.models.posterior import Posterior as Posterior
    from cartjax.models.results import CensoredARResults as CensoredARResults
    from cartjax.models.selection import select_order as select_order
    from cartjax.models.simulation import censor as censor
    from cartjax.models.simulation import simulate as simulate
    from cartjax.runtime.cache import enable_cache as enable_cache
    from cartjax.trend.asking import trend as trend
    from cartjax.trend.goals import Goal as Goal
    from cartjax.trend.kendall import Kendall as Kendall
    from cartjax.trend.normalised import Normalised as Normalised
    from cartjax.trend.planning import Power as Power
    from cartjax.trend.planning import power as power
    from cartjax.trend.rates import Change as Change
    from cartjax.trend.rates import Step as Step
    from cartjax.trend.result import Trend as Trend
    from cartjax.trend.standards import Standard as Standard

__version__ = "0.1.0"

_HOMES = {
    "Censored": "data.censored",
    "read_table": "data.files.reader",
    "CensoredAR": "models.censored_ar",
    "CensoredARResults": "models.results",
    "Forecast": "analysis.prediction.forecast",
    "Influence": "analysis.influence",
    "Bootstrap": "analysis.bootstrap",
    "Contrasts": "analysis.testing.contrasts",
    "LooComparison": "analysis.comparison",
    "Power": "trend.planning",
    "power": "trend.planning",
    "Posterior": "models.posterior",
    "Prediction": "analysis.prediction.paths",
    "Trend": "trend.result",
    "Change": "trend.rates",
    "Step": "trend.rates",
    "Standard": "trend.standards",
    "Goal": "trend.goals",
    "Normalised": "trend.normalised",
    "Kendall": "trend.kendall",
    "trend": "trend.asking",
    "Schedule": "inference.maximum",
    "Status": "core.status",
    "fit_many": "models.batch",
    "sample_many": "models.batch",
    "select_order": "models.selection",
    "simulate": "models.simulation",
    "censor": "models.simulation",
    "load": "models.loading",
    "enable_cache": "runtime.cache",
    "ConvergenceWarning": "exceptions",
    "DataWarning": "exceptions",
    "InputError": "exceptions",
    "NonStationaryWarning": "exceptions",
}
_SUBMODULES = ("core", "datasets", "study")

__all__ = sorted(_HOMES)

# The first import of the package `trend` would put it in the place of the function. So do that now.
import_module(f"{__name__}.trend")
del globals()["trend"]
# This notes the state of the source files before any of the rest is imported.
import_module(f"{__name__}.runtime.cache")


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES, "__version__"]
