"""Regression on censored time series with autoregressive Student-t or normal errors.

Names are imported on first use, so that the command line starts without loading JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cartjax import core as core
    from cartjax import datasets as datasets
    from cartjax import study as study
    from cartjax.core.status import Status as Status
    from cartjax.data.alerts import DataWarning as DataWarning
    from cartjax.data.censored import Censored as Censored
    from cartjax.data.tables import read_table as read_table
    from cartjax.model.alerts import ConvergenceWarning as ConvergenceWarning
    from cartjax.model.alerts import NonStationaryWarning as NonStationaryWarning
    from cartjax.model.batch import fit_many as fit_many
    from cartjax.model.cache import enable_cache as enable_cache
    from cartjax.model.censored_ar import CensoredAR as CensoredAR
    from cartjax.model.results import CensoredARResults as CensoredARResults
    from cartjax.model.schedule import Schedule as Schedule
    from cartjax.model.selection import select_order as select_order
    from cartjax.model.simulation import censor as censor
    from cartjax.model.simulation import simulate as simulate
    from cartjax.model.storage import load as load

__version__ = "0.1.0"

_HOMES = {
    "Censored": "data.censored",
    "read_table": "data.tables",
    "CensoredAR": "model.censored_ar",
    "CensoredARResults": "model.results",
    "Schedule": "model.schedule",
    "Status": "core.status",
    "fit_many": "model.batch",
    "select_order": "model.selection",
    "simulate": "model.simulation",
    "censor": "model.simulation",
    "load": "model.storage",
    "enable_cache": "model.cache",
    "ConvergenceWarning": "model.alerts",
    "DataWarning": "data.alerts",
    "NonStationaryWarning": "model.alerts",
}
_SUBMODULES = ("core", "datasets", "study")

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES, "__version__"]
