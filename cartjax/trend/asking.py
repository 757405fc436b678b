"""`cartjax.trend`."""

import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from cartjax.core.tuning import REFERENCE_ESS
from cartjax.exceptions import InputError
from cartjax.inference.existence import check_proper
from cartjax.inference.posterior import Sampling, Settings, read_settings
from cartjax.models.batch import run_samplers
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.posterior import Posterior, warn_about
from cartjax.trend.curves import trend_model
from cartjax.trend.question import Question, trend_design
from cartjax.trend.result import Trend

# The most sweeps of a curve that was not asked for, so that a slow one does not hold up the line.
_CURVE_SWEEPS = 4000

LineAndCurve = tuple[Posterior, Posterior | None]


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
    smooth: bool | None = None,
    step: Any = None,
    rounded: bool | float | None = None,
    dist: str | None = None,
    nu: float | None = None,
    seed: int = 0,
    ess: int = 1000,
    max_sweeps: int | None = None,
    progress: bool | None = None,
    **reading: Any,
) -> Trend:
    """Did it rise, did it bend, and how sure is that?

    It samples the posterior of the log value on a linear trend and the season, on the samples' own
    dates, with a slow process and noise. The season is left out, with a note, where the record
    cannot show one. By default it also samples a curve, to see whether the trend bends.

    Parameters
    ----------
    data : a data frame, such as `read_table` gives
    column : the column of values. Cells such as ``<0.05`` are read as censored.
    time : the column of dates, or of years; or several to join
    adjust : further terms, such as "log(flow)", "trend():log(flow)" or "river(flow)"
    linear : a trend in units a year and not percent, for values that may be zero or negative
    start, end : the period, such as "2015" or "2015-04-01"; a year or a month is meant whole
    groups : a column of sites to pool. The answer is then the network's; see `Trend.by_group`.
    smooth : by default the figures are the straight line's, and the sentence and the picture are
        the curve's if the series bends. True takes all from the curve, and False samples none.
    step : the date of a sudden change, such as "2013-01", whose size is estimated
    rounded : as for `CensoredAR.from_formula`. By default it is True where many values are equal.
    dist, nu : the family of the noise, as for `CensoredAR`. By default it is the t, and for a mean
        or a load the normal.
    seed, ess, max_sweeps, progress : as for `CensoredAR.sample`
    reading : the options by which `CensoredAR.from_formula` reads a table, such as `remark`

    Examples
    --------
    The other examples of a trend go on from this `out`.

    >>> days = np.cumsum(np.random.default_rng(0).integers(20, 40, 96))
    >>> line = np.column_stack([np.ones(96), days / 365.25])
    >>> values = np.exp(cj.simulate(line, [0, 0.1], [0.3], 0.05))
    >>> dates = pd.to_datetime(days, unit="D", origin="2015-01-01")
    >>> lab = pd.DataFrame({"date": dates, "nitrate": values})
    >>> floor = np.quantile(values, 0.25)
    >>> out = cj.trend(lab, "nitrate", time="date", floor=floor, dist="normal")
    >>> out.verdict
    'very likely rising'
    """
    reading |= {} if rounded is None else {"rounded": rounded}
    family = "t" if dist is None else dist, nu
    asked = column, time, adjust, bool(linear), start, end, groups, *family, reading, smooth, step
    question = Question(*asked, dist_chosen=dist is not None or nu is not None)
    design = trend_design(question, data)
    settings: dict[str, Any] = {"seed": seed, "ess": ess, "max_sweeps": max_sweeps}
    if design.too_few:
        return Trend(design, None, settings)
    model = trend_model(design)
    if not question.has_curve_beside:
        return Trend(design, model.sample(progress=progress, **settings), settings)
    checked = read_settings(**settings)
    check_proper(model._specification)
    ((line, curve),) = sample_with_curves([model], checked, progress)
    warn_about([line])
    return Trend(design, line, settings, curve)


def sample_with_curves(
    models: list[CensoredAR],
    settings: Settings,
    progress: bool | None = None,
    on_result: Callable[[int, LineAndCurve], object] | None = None,
) -> list[LineAndCurve]:
    """The posterior of each straight line and of its curve, in one batch and by one compiled
    program. A series with too few rows for one more parameter has no curve."""
    owners: list[int] = []
    together: list[CensoredAR] = []
    tasks: list[Sampling] = []
    for place, model in enumerate(models):
        pair = {model: Sampling(model._specification, settings).beside_a_curve}
        # Any warning about the rows was given for the line.
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            curve = model._replace(smooth=True)
            task = Sampling(curve._specification, settings)
            cap = min(task.max_sweeps, int(_CURVE_SWEEPS * max(settings.ess / REFERENCE_ESS, 1)))
            pair[curve] = task._replace(
                settings=settings._replace(max_sweeps=settings.max_sweeps or cap)
            )
        owners += [place] * len(pair)
        together += pair.keys()
        tasks += pair.values()
    ended: dict[int, Posterior] = {}

    def of_series(place: int) -> LineAndCurve | None:
        own = [ended.get(n) for n in range(bisect_left(owners, place), bisect_right(owners, place))]
        line, curve, *_ = *own, None
        return None if line is None or None in own else (line, curve)

    def keep(number: int, posterior: Posterior) -> None:
        ended[number] = posterior
        if on_result is not None and (both := of_series(owners[number])):
            on_result(owners[number], both)

    run_samplers(together, tasks, progress=progress, on_result=keep)
    return [both for place in range(len(models)) if (both := of_series(place))]
