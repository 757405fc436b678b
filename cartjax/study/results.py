"""What a study gives: a row for each fit, their summary, tables and figures."""

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from cartjax.models.parameter_order import parameter_rank
from cartjax.study.designs import factorial
from cartjax.study.schema import (
    FIELDS,
    FIT_FACTS,
    FIT_KEY,
    FURTHER,
    STATISTICS,
    Scenario,
    StudyRecord,
)
from cartjax.study.summaries import charts, text_tables
from cartjax.study.summaries.performance import summarise
from cartjax.study.work.folder import Folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StudyResults:
    """The results of `run` or `load`.

    Attributes
    ----------
    replicates : a row for each fit, sorted by scenario, replicate and model: its seed, status and
        shares censored and missing, then `estimate.NAME`, `se.`, `mcse.`, `lower.`, `upper.` and
        `truth.` for each parameter. If the model refuses a sample, or its posterior would be
        improper, the status is `INVALID_MODEL` and `error` gives the reason.
    scenarios : the settings of each scenario, by its number

    Examples
    --------
    >>> from dataclasses import replace
    >>> small = {"grid": {"left": [2.34, 3.31]}, "models": {"t": {}}, "replications": 3}
    >>> design = replace(cj.study.read_design("paper-2"), measures={}, **small)
    >>> results = cj.study.run(design, "small-study")
    >>> results.replicates["replicate"].tolist()
    [0, 1, 2, 0, 1, 2]
    """

    def __init__(self, description: dict[str, Any], fits: pd.DataFrame) -> None:
        self._axes: list[list[Scenario]] = description["grid"]
        self.scenarios = factorial.scenarios(self._axes)
        self._parameters = _parameter_names(fits, list(description["measures"]))
        numbers = [
            column
            for name in self._parameters
            for field in FIELDS
            if (column := f"{field}.{name}") in fits
        ]
        # Two simultaneous runs in one folder may both have fitted a replicate.
        fits = fits.drop_duplicates(list(FIT_KEY)).sort_values(list(FIT_KEY), ignore_index=True)
        fits = fits.reindex(columns=[*FIT_KEY, *FIT_FACTS, *numbers])
        fits = fits.astype(dict.fromkeys(numbers, float)).assign(
            nu_at_bound=fits["nu_at_bound"].eq(True),
            error=[text if isinstance(text, str) else "" for text in fits["error"]],
        )
        self.replicates = self._with_factors(fits)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each scenario, model and parameter; `X_mcse` is the Monte Carlo error of X.

        Columns
        -------
        mean, bias, mse, rmse : of the estimates, against `truth`
        median : of the estimates; its error is from the order statistics' 95% interval
        sd : of the estimates; its error is from their fourth moment
        mean_se : the mean reported standard error
        coverage : the share of 95% intervals that contain `truth`
        width : their mean width
        power : the share of them that exclude zero, which where `truth` is zero is the test's size.
            If a factor is named rmse, width or power, that statistic's column ends in "_".
        fits, failures : the number of fits tried, and the number that failed
        count, intervals : the number of converged fits with an estimate, and with an interval (a ν
            at its bound has no interval)

        Examples
        --------
        >>> from dataclasses import replace
        >>> small = {"grid": {"left": [2.34, 3.31]}, "models": {"t": {}}, "replications": 3}
        >>> design = replace(cj.study.read_design("paper-2"), measures={}, **small)
        >>> results = cj.study.run(design, "small-study")
        >>> results.summary.query("parameter == 'x1'")[["left", "truth", "fits"]].values.tolist()
        [[2.34, 0.5, 3.0], [3.31, 0.5, 3.0]]
        """
        clashes = {name: f"{name}_" for name in FURTHER if name in self.scenarios[0]}
        return self._with_factors(self._statistics.rename(columns=clashes))

    @cached_property
    def _statistics(self) -> pd.DataFrame:
        return summarise(self.replicates, self._parameters)

    @property
    def failures(self) -> pd.DataFrame:
        """The rows of `replicates` whose fit failed. They are left out of every statistic.

        Examples
        --------
        >>> from dataclasses import replace
        >>> small = {"grid": {"left": [2.34, 3.31]}, "models": {"t": {}}, "replications": 3}
        >>> design = replace(cj.study.read_design("paper-2"), measures={}, **small)
        >>> results = cj.study.run(design, "small-study")
        >>> len(results.failures)
        0
        """
        return self.replicates[~self.replicates["converged"]]

    def to_markdown(
        self,
        *,
        statistics: Sequence[str] = STATISTICS,
        digits: int = 3,
        parameters: Sequence[str] | None = None,
        models: Sequence[str] | None = None,
        side_by_side: bool = False,
    ) -> str:
        """The summary as a Markdown table, with Monte Carlo errors in parentheses.

        Parameters
        ----------
        statistics : the columns, among mean, median, bias, mean_se, sd, mse, rmse, coverage, width
            and power; "size" is power under that heading
        digits : decimal places
        parameters, models : those to show, in this order; by default all
        side_by_side : whether each model has columns of its own, in place of rows

        Examples
        --------
        >>> from dataclasses import replace
        >>> small = {"grid": {"left": [2.34, 3.31]}, "models": {"t": {}}, "replications": 3}
        >>> design = replace(cj.study.read_design("paper-2"), measures={}, **small)
        >>> results = cj.study.run(design, "small-study")
        >>> results.to_markdown(statistics=["bias"]).replace("|", "").split()[:6]
        ['left', 'model', 'parameter', 'truth', 'used', 'bias']
        """
        selection = text_tables.Selection(statistics, digits, parameters, models, side_by_side)
        return text_tables.markdown(text_tables.summary_cells(self._record, selection))

    def to_latex(
        self,
        *,
        statistics: Sequence[str] = STATISTICS,
        digits: int = 3,
        parameters: Sequence[str] | None = None,
        models: Sequence[str] | None = None,
        side_by_side: bool = False,
    ) -> str:
        """The same table as a LaTeX tabular, which needs the booktabs package.

        Parameters
        ----------
        statistics, digits, parameters, models, side_by_side : as for `to_markdown`

        Examples
        --------
        >>> from dataclasses import replace
        >>> small = {"grid": {"left": [2.34, 3.31]}, "models": {"t": {}}, "replications": 3}
        >>> design = replace(cj.study.read_design("paper-2"), measures={}, **small)
        >>> results = cj.study.run(design, "small-study")
        >>> "toprule" in results.to_latex(statistics=["bias", "coverage"], digits=2)
        True
        """
        selection = text_tables.Selection(statistics, digits, parameters, models, side_by_side)
        spanned = text_tables.chosen_models(self._record, selection) if side_by_side else []
        return text_tables.latex(text_tables.summary_cells(self._record, selection), spanned)

    def plot_estimates(self, *, x: str | None = None, fig: "Figure | None" = None) -> "Figure":
        """Box plots of the estimates against one factor, with the truth marked.

        Parameters
        ----------
        x : the factor along the horizontal axis; by default n, or the one with the most levels
        fig : a Matplotlib figure to draw in; by default a new one

        Examples
        --------
        >>> from dataclasses import replace
        >>> small = {"grid": {"left": [2.34, 3.31]}, "models": {"t": {}}, "replications": 3}
        >>> design = replace(cj.study.read_design("paper-2"), measures={}, **small)
        >>> results = cj.study.run(design, "small-study")
        >>> results.plot_estimates(x="left").savefig("estimates.png")
        """
        return charts.estimates(self._record, x, fig)

    def plot_mse(self, *, x: str | None = None, fig: "Figure | None" = None) -> "Figure":
        """Mean squared errors against one factor.

        Parameters
        ----------
        x : the factor along the horizontal axis; by default n, or the one with the most levels
        fig : a Matplotlib figure to draw in; by default a new one

        Examples
        --------
        >>> from dataclasses import replace
        >>> small = {"grid": {"left": [2.34, 3.31]}, "models": {"t": {}}, "replications": 3}
        >>> design = replace(cj.study.read_design("paper-2"), measures={}, **small)
        >>> results = cj.study.run(design, "small-study")
        >>> results.plot_mse(x="left").savefig("mse.png")
        """
        return charts.mse(self._record, x, fig)

    def __repr__(self) -> str:
        return (
            f"<StudyResults: {len(self.replicates):,} fits in {len(self.scenarios):,} scenarios, "
            f"{len(self.failures):,} failed>"
        )

    @property
    def _record(self) -> StudyRecord:
        return StudyRecord(
            self._axes, self.scenarios, self._parameters, self.replicates, self._statistics
        )

    def _with_factors(self, table: pd.DataFrame) -> pd.DataFrame:
        levels = pd.DataFrame(self.scenarios, index=range(len(self.scenarios))).map(
            lambda level: factorial.level_text(level) if isinstance(level, list) else level
        )
        factors = levels.iloc[table["scenario"]].set_index(table.index)
        return pd.concat([table[["scenario"]], factors, table.drop(columns="scenario")], axis=1)


def load(folder: str | PathLike[str]) -> StudyResults:
    """The results of every finished chunk in a study's folder, even while it is running.

    Parameters
    ----------
    folder : what `run` was given as `out`

    Examples
    --------
    >>> from dataclasses import replace
    >>> small = {"grid": {"left": [2.34, 3.31]}, "models": {"t": {}}, "replications": 3}
    >>> design = replace(cj.study.read_design("paper-2"), measures={}, **small)
    >>> _ = cj.study.run(design, "small-study")
    >>> cj.study.load("small-study")
    <StudyResults: 6 fits in 2 scenarios, 0 failed>
    """
    store = Folder(folder)
    return StudyResults(store.description(), store.fits())


def _parameter_names(fits: pd.DataFrame, measures: list[str]) -> list[str]:
    """Those of all models, in order: coefficients, autocorrelation, scales, ν, and measures."""

    def rank(name: str) -> tuple[int, tuple[int, int]]:
        return measures.index(name) if name in measures else -1, parameter_rank(name)

    estimates = (column for column in fits if column.startswith("estimate."))
    return sorted((column.removeprefix("estimate.") for column in estimates), key=rank)
