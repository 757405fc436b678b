"""One series of a file: what the pipeline holds of it, and the steps that a command supplies."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from cartjax.cli.errors import explain_in_flags, in_flags
from cartjax.cli.reading import FileTable, Inputs
from cartjax.data.formula.model_frame import ModelFrame
from cartjax.exceptions import InputError
from cartjax.report.tables import Results

if TYPE_CHECKING:
    from cartjax.models.censored_ar import CensoredAR


@dataclass
class FileSeries:
    """The pipeline's steps fill in the fields, until one fails and gives the `reason`."""

    args: argparse.Namespace
    key: dict[str, str]  # the text of each --by column
    rows_in_file: int
    data: pd.DataFrame | None = None  # the rows from which `frame` is built
    frame: ModelFrame | None = None
    model: CensoredAR | None = None
    results: Results | None = None
    to_predict: pd.DataFrame | None = None
    predicted: pd.DataFrame | None = None
    leave_one_out: pd.DataFrame | None = None
    loo_rmse: float | None = None  # over the observed rows, on the model's scale
    reason: str | None = None
    crashed: bool = False  # whether the fault is in cartjax or the machine, and not in the input
    interrupted: bool = False
    cautions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def read(self, rows: FileTable, inputs: Inputs) -> None:
        """Set `data` and `frame`, and refuse any mistake that shows without JAX."""
        raise NotImplementedError

    def build_model(self) -> CensoredAR | None:
        """The model to estimate, or None if the series is answered without one."""
        raise NotImplementedError

    def json_record(self) -> dict[str, Any]:
        """The keys of --json, which are the same whether or not the series has results."""
        raise NotImplementedError

    @property
    def labels(self) -> list[str]:
        return [text or "(blank)" for text in self.key.values()]

    @property
    def name(self) -> str:
        return " / ".join(self.labels)

    @property
    def answered(self) -> bool:
        return self.results is not None

    @property
    def converged(self) -> bool:
        return self.results is not None and self.results.converged

    @property
    def further_cautions(self) -> list[str]:
        """The cautions, less the advice that the `reason` gives already."""
        return [text for text in self.cautions if text not in (self.reason or "")]

    @property
    def further_warnings(self) -> list[str]:
        """The warnings that are not cautions too."""
        return [text for text in self.warnings if text not in self.cautions]

    def keep(self, results: Results) -> None:
        # The cautions come first, so that a failure never leaves results without them.
        self.cautions = [in_flags(text) for text in results.cautions]
        self.results = results
        if not results.converged:
            ending = f"Not converged ({results.status.name}). "
            self.reason = in_flags(ending + results._record.advice)

    def fail(self, error: Exception) -> None:
        self.reason, self.crashed = explain_in_flags(error), not isinstance(error, InputError)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Keep a step's warnings and its failure with the series, so that the others go on."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                yield
            except Exception as error:
                self.fail(error)
        found = [in_flags(warning.message) for warning in caught]
        self.warnings = list(dict.fromkeys([*self.warnings, *found]))
