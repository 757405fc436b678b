"""The complete data of a process, and so the module that differentiates their likelihood."""

from typing import Any

from cartjax.core.information import filtered, hidden
from cartjax.core.processes.process import Process

Curvatures = filtered.Curvatures | hidden.Curvatures


def complete_data(process: Process) -> Any:
    """Each has `no_totals`, an `observer` that adds to them, and their `complete_terms`."""
    return hidden if process.hidden else filtered
