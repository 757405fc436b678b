"""What `Trend.normalised` returns: a river's table by water year, with its changes and cautions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from cartjax.analysis.imputation import median_and_ends
from cartjax.data.arguments import choice
from cartjax.exceptions import InputError
from cartjax.messages import option_name, plural
from cartjax.plots.by_period import PeriodSeries, plot_periods
from cartjax.trend import amounts
from cartjax.trend.flows import CALENDAR_DAYS, read_years
from cartjax.trend.normalising import Normaliser
from cartjax.trend.rates import NOT_CONVERGED, PROVISIONAL, Change, Rate
from cartjax.trend.sentences import Speaker, leaning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LOAD_UNIT = "kg a day"
_MOST_LOAD_BIAS = 0.15
_MOST_FROM_BEYOND = 0.1  # of the load, or of the days, at flows outside those that were sampled
_FEWEST_YEARS_OF_FLOW = 5


class Normalised(pd.DataFrame):
    """A data frame of flow-normalised means by water year, from `Trend.normalised`.

    Its columns are `concentration`, in the unit of the results, and `load`, in kg a day, each with
    the ends of its interval, as in `load_lower` and `load_upper`. A selection is a plain frame.

    Attributes
    ----------
    load_ratio : the predicted load over the observed one, on the days that were sampled
    cautions : reasons to doubt the figures, each with what to do
    notes : on how the flows were read
    formula : that of the model

    Examples
    --------
    The other examples of a normalised table go on from this `years`.

    >>> flows = pd.DataFrame({"date": pd.date_range("2014-10-01", "2023-09-30")})
    >>> flows["Q"] = np.random.default_rng(1).lognormal(1, 0.5, len(flows))
    >>> years = out.normalised(flows, "Q", flow_unit="m3/s", conc_unit="mg/L")
    >>> list(years)[:4]
    ['concentration', 'concentration_lower', 'concentration_upper', 'load']
    """

    _metadata: ClassVar[list[str]] = [
        *("load_ratio", "cautions", "notes", "formula"),
        *("_trajectory", "_draws", "_years", "_units", "_alpha"),
    ]

    @classmethod
    def _of(
        cls, normaliser: Normaliser, kilograms: float | None, unit: str | None, alpha: float
    ) -> Normalised:
        """`kilograms` a day pass at one `unit` of concentration and one of flow."""
        levels, found = median_and_ends(alpha), normaliser.draws()
        draws = {"concentration": found.concentration}
        if kilograms is not None:
            draws["load"] = kilograms * found.load
        columns = {
            name + suffix: values
            for name, own in draws.items()
            for suffix, values in zip(
                ("", "_lower", "_upper"), np.quantile(own, levels, axis=0), strict=True
            )
        }
        table = cls(columns, found.years)
        table._trajectory, table._draws, table._years = normaliser.trajectory, draws, found.years
        table._units, table._alpha = {"concentration": unit, "load": LOAD_UNIT}, alpha
        table.load_ratio, table.formula = found.load_ratio, normaliser.trajectory.design.formula
        table.cautions = _cautions(normaliser, found.load_ratio, found.share_above)
        table.notes = normaliser.flows.notes
        return table

    def change(self, start: Any = None, end: Any = None, *, of: str = "concentration") -> Change:
        """The change between two water years, with an interval as wide as the table's.

        Parameters
        ----------
        start, end : water years; by default the first and the last
        of : "concentration" or "load"

        Examples
        --------
        >>> years.change(2016, 2022, of="load").verdict
        'very likely rising'
        """
        if choice("of", of, self._units) not in self._draws:
            raise InputError(
                "A load needs the unit of the flows: give " + option_name("flow_unit") + "."
            )
        places, design = list(read_years(self._years, start, end)), self._trajectory.design
        draws, linear, unit = self._draws[of][:, places], design.question.linear, self._units[of]
        rate = Rate(np.diff(draws if linear else np.log(draws))[:, 0], linear)
        amount = Speaker((unit or "units") if linear else None, self._alpha).amount(rate)
        first, last = map(str, self._years[places])
        sizes = "from {} to {}".format(*amounts.levels(*np.median(draws, axis=0), least_figures=3))
        sizes += f" {unit}" * bool(unit)
        text = f"From water year {first} to {last}, the flow-normalised {of} of {design.subject} "
        if rate.clear:
            text += f"very likely {'rose' if rate.direction == 'rising' else 'fell'}, by {amount}"
        else:
            text += f"showed no clear change{leaning(rate)}: the best estimate is {amount}"
        verdict, text = rate.verdict, f"{text}, {sizes}."
        if not self._trajectory.posterior.converged:
            verdict, text = NOT_CONVERGED, PROVISIONAL + text
        return Change(first, last, of, **rate.figures(self._alpha), verdict=verdict, sentence=text)

    def sentence(self, start: Any = None, end: Any = None) -> str:
        """The change in the load and in the concentration, in words, and the check of the load.

        Parameters
        ----------
        start, end : as for `change`

        Examples
        --------
        >>> years.sentence()[:45]
        'From water year 2015 to 2023, the flow-normal'
        """
        parts = [self.change(start, end, of=of).sentence for of in reversed(self._draws)]
        parts.append(
            f"On the days that were sampled, the predicted load is {self.load_ratio:.2f} times the "
            "observed one."
        )
        if not self._trajectory.design.question.dist_chosen:
            parts.append("These means are from a model with normal noise in place of the t.")
        if not self._trajectory.posterior.model.smooth:
            parts.append("They assume one straight line through the whole record.")
        return " ".join(parts)

    def draw(self, of: str = "concentration", ax: Axes | None = None) -> Axes:
        """The chart of one column by water year, with its band.

        Parameters
        ----------
        of : "concentration" or "load"
        ax : the axes to draw on; by default those of a new figure

        Examples
        --------
        >>> years.draw("load").figure.savefig("load.png")
        """
        band = np.quantile(
            self._draws[choice("of", of, self._draws)], median_and_ends(self._alpha), 0
        )
        name = f"flow-normalised {of}" + f", {self._units[of]}" * bool(self._units[of])
        series = PeriodSeries(f"flow-normalised {of}", self._years.to_numpy(), band)
        return plot_periods([series], "water year", name, 1 - self._alpha, smooth=True, ax=ax)


def _cautions(normaliser: Normaliser, load_ratio: float, share_above: float) -> list[str]:
    flows, sampled = normaliser.flows.values, normaliser.sampled_flows
    found: list[str] = []
    if abs(load_ratio - 1) > _MOST_LOAD_BIAS:
        found.append(
            f"On the days that were sampled, the predicted load is {load_ratio:.2f} times the "
            f"observed one, so the loads may be too {'high' if load_ratio > 1 else 'low'} by more "
            "than their intervals allow. Their changes are less affected. Look at the samples at "
            "the highest flows, and try other terms in " + option_name("adjust") + "."
        )
    low, high, highest = amounts.levels(sampled.min(), sampled.max(), flows.max())
    if share_above > _MOST_FROM_BEYOND:
        found.append(
            f"About {share_above:.0%} of the load comes at flows above {high}, the highest that "
            f"was sampled; they reach {highest}. That part is an extrapolation. Sample some floods."
        )
    if (share := np.mean((flows > 0) & (flows < sampled.min()))) > _MOST_FROM_BEYOND:
        found.append(
            f"On {share:.0%} of days the flow was under {low}, the lowest that was sampled, so the "
            "concentration there is an extrapolation. Sample some droughts."
        )
    if (years := round(len(flows) / CALENDAR_DAYS)) < _FEWEST_YEARS_OF_FLOW:
        found.append(
            f"The flows cover only about {plural(years, 'year')}, which may not be normal ones. "
            "Give a longer record of flows."
        )
    return found
