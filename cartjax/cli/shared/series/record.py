"""One series of a file, on its way from rows to a result or a reason."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from cartjax.cli.shared.errors import explain_in_flags
from cartjax.cli.shared.results import Results
from cartjax.cli.shared.wording import in_flags
from cartjax.exceptions import InputError

if TYPE_CHECKING:
    from cartjax.data.formula.model_frame import ModelFrame
    from cartjax.models.censored_ar import CensoredAR


@dataclass
class FileSeries:
    """Each field is filled by a step of the command, until one fails and gives the `reason`."""

    key: dict[str, str]  # the text of each --by column
    table_rows: int
    frame: ModelFrame | None = None
    model: CensoredAR | None = None
    results: Results | None = None
    places: pd.DataFrame | None = None  # to predict at
    predicted: pd.DataFrame | None = None
    left_out: pd.DataFrame | None = None
    reason: str | None = None
    crashed: bool = False  # whether the reason is a fault of ours or the machine's, not the input's
    interrupted: bool = False
    cautions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return " / ".join(text or "(blank)" for text in self.key.values())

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


Series = TypeVar("Series", bound=FileSeries)
