"""`cartjax.trend`."""

from typing import Any

import pandas as pd

from cartjax.models.censored_ar import CensoredAR
from cartjax.trend.question import Question, TrendDesign, trend_design
from cartjax.trend.result import Trend


def trend(
    data: pd.DataFrame,
    column: str,
    *,
    time: str | list[str],
    adjust: str | None = None,
    linear: bool = False,
    start: Any = None,
    end: Any = None,
    groups: str | None = None,
    dist: str = "t",
    nu: float | None = None,
    seed: int = 0,
    ess: int = 1000,
    max_sweeps: int | None = None,
    progress: bool | None = None,
    **reading: Any,
) -> Trend:
    """Is it rising, and how sure is that?

    It samples the posterior of the log value on a linear trend and the season, on the samples' own
    dates, with a slow process and noise. The season is left out, with a note, where the record
    cannot show one.

    Parameters
    ----------
    data : a data frame, such as `read_table` gives
    column : the column of values. Cells such as ``<0.05`` are read as censored.
    time : the column of dates, or of years; or several to join
    adjust : further terms, such as "log(flow)"
    linear : a trend in units a year and not percent, for values that may be zero or negative
    start, end : the period, such as "2015" or "2015-04-01"; a year or a month is meant whole
    groups : a column of sites to pool. The answer is then the network's; see `Trend.by_group`.
    dist, nu : the family of the noise, as for `CensoredAR`
    seed, ess, max_sweeps, progress : as for `CensoredAR.sample`
    reading : the options by which `CensoredAR.from_formula` reads a table, such as `remark`

    Examples
    --------
    The other examples of a trend go on from this `out`.

    >>> days = np.cumsum(np.random.default_rng(0).integers(20, 40, 96))
    >>> line = np.column_stack([np.ones(96), days / 365.25])
    >>> values = np.exp(cj.simulate(line, [0, 0.1], [0.3], 0.05))
    >>> lab = pd.DataFrame({"date": np.datetime64("2015-01-01") + days, "nitrate": values})
    >>> floor = np.quantile(values, 0.25)
    >>> out = cj.trend(lab, "nitrate", time="date", floor=floor, dist="normal")
    >>> out.verdict
    'very likely rising'
    """
    question = Question(column, time, adjust, bool(linear), start, end, groups, dist, nu, reading)
    design = trend_design(question, data)
    settings: dict[str, Any] = {"seed": seed, "ess": ess, "max_sweeps": max_sweeps}
    posterior = (
        None if design.too_few else trend_model(design).sample(progress=progress, **settings)
    )
    return Trend(design, posterior, settings)


def trend_model(design: TrendDesign) -> CensoredAR:
    return CensoredAR._from_frame(design.frame, **design.question.form)
