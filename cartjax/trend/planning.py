"""`cartjax.power`: how much sampling would show a trend, by simulating and analysing it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.arguments import count, finite_array, probability
from cartjax.data.options import finite_number
from cartjax.exceptions import InputError
from cartjax.inference.existence import check_proper
from cartjax.inference.posterior import Sampling, read_settings
from cartjax.messages import option_name, plural, wording, wrapped
from cartjax.models.batch import run_samplers
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.simulation import simulate
from cartjax.plots.power import plot_power
from cartjax.progress import progress_bar
from cartjax.trend import amounts
from cartjax.trend.checks import check_one_series
from cartjax.trend.curves import trend_model
from cartjax.trend.period import DAYS
from cartjax.trend.question import TERM, Question, trend_design
from cartjax.trend.result import Trend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ESS = 400
_MOST_SAMPLES, _MOST_SERIES, _SERIES_AT_ONCE = 5000, 200_000, 1024
_FIRST_DAY = np.datetime64("2001-01-01T00:00")
_PLAN = ["per_year", "limit"]


class Scatter(NamedTuple):
    """What a series does besides its trend. All but `level` are of the natural log of its value."""

    noise_sd: float
    slow_sd: float = 0.0
    memory: float = 0.0  # days
    nu: float = np.inf
    season: float = 0.0
    level: float | None = None

    def values(self, years: np.ndarray, slope: float, rng: np.random.Generator) -> np.ndarray:
        wave = self.season * np.sin(2 * np.pi * (years + rng.random()))
        centre = np.log(self.level or 1) + slope * years + wave
        if not self.slow_sd:
            return np.exp(
                simulate(centre, [1], None, self.noise_sd**2, self.nu, rng).clip(-300, 300)
            )
        process: dict[str, Any] = {"times": years * DAYS, "timescale": self.memory}
        logs = simulate(
            centre, [1], None, self.slow_sd**2, self.nu, rng, noise=self.noise_sd**2, **process
        )
        return np.exp(logs.clip(-300, 300))


class Power:
    """What `power` returns. Print it.

    Attributes
    ----------
    table : a row for each plan: its `years`, samples `per_year`, `limit` and number of `samples`;
        the `power`, with its Monte Carlo error `power_mcse`; the mean share `censored`; and
        `unanswered`, the share of series with too few detected values or no converged posterior,
        which count as showing no trend
    years_needed : for each frequency and limit, the years at which the power reaches the target, by
        interpolation; NaN if it does not. If the shortest record is enough, it is that one's.
    assumed : the scatter that was simulated, under the names of the arguments

    Examples
    --------
    The other examples of a plan go on from this `plan`.

    >>> plan = cj.power(-10, noise_sd=0.3, years=[2, 8], replications=20)
    >>> plan.table["samples"].tolist()
    [24, 96]
    """

    def __init__(
        self, table: pd.DataFrame, scatter: Scatter, percent: float, target: float
    ) -> None:
        self.table, self.assumed = table, scatter._asdict()
        self._percent, self._target = percent, target
        plans = table.groupby(_PLAN, dropna=False, sort=False)
        self.years_needed = plans[["years", "power"]].apply(self._years).rename("years_needed")

    def _years(self, rows: pd.DataFrame) -> float:
        years, power = rows["years"].to_numpy(), rows["power"].to_numpy()
        if not (enough := np.flatnonzero(power >= self._target)).size:
            return np.nan
        pair = slice(max(enough[0] - 1, 0), enough[0] + 1)
        return float(np.interp(self._target, power[pair], years[pair]))

    def __repr__(self) -> str:
        cells = self.table.drop(columns="power_mcse").assign(
            limit=[amounts.plain(x) if x > 0 else "none" for x in self.table["limit"]],
            power=[f"{p:.0%} ± {e:.0%}" for p, e in self.table[["power", "power_mcse"]].to_numpy()],
            **{name: self.table[name].map("{:.0%}".format) for name in ("censored", "unanswered")},
        )
        assumed = ", ".join(f"{k} {v:.3g}" for k, v in self.assumed.items() if v and v < np.inf)
        note = (
            "Power is the share of simulated series in which a straight trend is clear, and in the "
            "right direction; ± is its Monte Carlo error. It takes the scatter as known: "
            f"{assumed}."
        )
        table = cells.to_string(index=False, float_format="{:g}".format)
        return "\n\n".join([wrapped(self.sentence()), table, wrapped(note)])

    def sentence(self) -> str:
        """The years that each frequency and limit needs, in words.

        Examples
        --------
        >>> plan.sentence()[:44]
        'To show a fall of 10% a year with a probabil'
        """
        shortest, longest = self.table["years"].min(), self.table["years"].max()

        def length(years: float) -> str:
            if np.isnan(years):
                return f"over {longest:g} years"
            return f"at most {years:g} years" if years == shortest else f"about {years:.2g} years"

        needs = [f"{length(y)} at {_plan_name(*plan)}" for plan, y in self.years_needed.items()]  # type: ignore[misc]
        change = "rise" if self._percent > 0 else "fall"
        return (
            f"To show a {change} of {abs(self._percent):g}% a year "
            f"with a probability of {self._target:.0%} takes {'; '.join(needs)}."
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The power against the years, with a line for each frequency and limit.

        Parameters
        ----------
        ax : the axes to draw on; by default those of a new figure

        Examples
        --------
        >>> plan.plot().figure.savefig("power.png")
        """
        plans = self.table.groupby(_PLAN, dropna=False, sort=False)
        columns = ["years", "power", "power_mcse"]
        lines = {_plan_name(*plan): rows[columns].to_numpy().T for plan, rows in plans}  # type: ignore[arg-type]
        return plot_power(lines, self._target, ax)


def _plan_name(per_year: float, limit: float) -> str:
    samples = f"{per_year:g} sample{'s' * bool(per_year != 1)} a year"
    return samples + (f" and a limit of {amounts.plain(limit)}" if limit > 0 else "")


def power(
    percent_per_year: float,
    pilot: Trend | None = None,
    *,
    years: float | Sequence[float] = (3, 5, 7, 10, 15),
    per_year: float | Sequence[float] = 12,
    limit: float | Sequence[float | None] | None = None,
    noise_sd: float | None = None,
    slow_sd: float | None = None,
    memory: float | None = None,
    nu: float | None = None,
    season: float | None = None,
    level: float | None = None,
    target: float = 0.8,
    alpha: float = 0.05,
    replications: int = 200,
    seed: int = 0,
    progress: bool | None = None,
) -> Power:
    """How many years of sampling, how often and at what detection limit, would show a trend?

    For each plan it simulates series with that trend, and analyses each as `trend` does with
    `smooth=False`. Each sample falls at a random time in the middle half of its period.

    Parameters
    ----------
    percent_per_year : the trend to be shown, such as -5
    pilot : what `trend` returned for a series like the one planned. Its posterior medians are the
        scatter, except where an argument gives it, and its last typical value is the `level`.
    years, per_year, limit : the length of the record, the samples a year and the detection limit.
        Each may be a list, and every combination is tried. A limit of None or 0 is none.
    noise_sd : the scale of the independent scatter, on the natural log: 0.3 is about 30%
    slow_sd, memory : the standard deviation of a slow process on that log, and the days in which
        its correlation falls to 1/e
    nu : the degrees of freedom of the noise; by default it is normal
    season : the amplitude of an annual wave on that log
    level : a typical value at the start, in the unit of `limit`
    target : the power that `years_needed` is for
    alpha : a trend is shown if its interval of level 1 − `alpha` excludes zero
    replications, seed : the simulated series of each plan
    progress : as for `CensoredAR.fit`

    Examples
    --------
    >>> plan = cj.power(20, out, years=[2, 8], replications=20)
    >>> bool(plan.table["power"].iloc[-1] > 0.8)
    True
    """
    percent = finite_number(percent_per_year, "percent_per_year")
    if not -100 < percent <= 1000 or not percent:
        raise InputError(f"The trend is {percent:g}% a year. Give a rise or a fall, such as -5.")
    scatter = _scatter(
        pilot, noise_sd=noise_sd, slow_sd=slow_sd, memory=memory, nu=nu, season=season, level=level
    )
    plans = _plans(years, per_year, limit, scatter)
    target, alpha = probability("target", target), probability("alpha", alpha)
    size, seed = count("replications", replications, least=10), count("seed", seed, least=0)
    if size * len(plans) > _MOST_SERIES:
        raise InputError(f"That is over {_MOST_SERIES:,} series. Give fewer plans or replications.")

    slope = np.log1p(percent / 100)
    outcomes: list[tuple[int, float, float]] = []
    # Plans of one length stay together, so that they share compiled programs and fill their lanes.
    work = sorted(product(plans.index, range(size)), key=lambda pair: plans["samples"][pair[0]])
    with progress_bar(progress, len(work), "series", "Simulating") as report:
        for start in range(0, len(work), _SERIES_AT_ONCE):
            part = work[start : start + _SERIES_AT_ONCE]
            drawn = [_series(plans.loc[plan], scatter, slope, [seed, n]) for plan, n in part]
            seeds = [seed + number for _, number in part]
            models = [model for model, _ in drawn]
            shown = _shown(models, seeds, slope, alpha, lambda n: report(len(outcomes) + n))
            for (plan, _), own, (_, share) in zip(part, shown, drawn, strict=True):
                outcomes.append((plan, own, share))
    by_plan = pd.DataFrame(outcomes, columns=["plan", "shown", "censored"]).groupby("plan")
    hits = by_plan["shown"].sum()
    # With one hit and one miss added, a power of 0 or 1 still has an error.
    smoothed = (hits + 1) / (size + 2)
    table = plans.assign(
        power=hits / size,
        power_mcse=np.sqrt(smoothed * (1 - smoothed) / size),
        censored=by_plan["censored"].mean(),
        unanswered=1 - by_plan["shown"].count() / size,
    )
    return Power(table, scatter, percent, target)


def _scatter(pilot: Any, **given: Any) -> Scatter:
    known = {} if pilot is None else _of_pilot(pilot)._asdict()
    for name, value in given.items():
        if value is not None:
            known[name] = value if name == "nu" and value == np.inf else finite_number(value, name)
            if known[name] < (1 if name == "nu" else 0):
                least = "at least 1" if name == "nu" else "0 or more"
                raise InputError(option_name(name) + f" is {value:g}, but must be {least}.")
    if not (known.get("noise_sd") or known.get("slow_sd")):
        raise InputError(
            "Power depends on the scatter. Give a pilot series"
            + wording(", as pilot=cartjax.trend(...), or ", ", as FILE COLUMN --time COLUMN, or ")
            + option_name("noise_sd")
            + ", such as 0.3 for about 30%."
        )
    scatter = Scatter(**{"noise_sd": 0.0} | known)
    if scatter.slow_sd and not scatter.memory:
        raise InputError("A slow process needs its " + option_name("memory") + ", in days.")
    return scatter


def _of_pilot(pilot: Any) -> Scatter:
    if not isinstance(pilot, Trend):
        raise InputError(
            f"pilot must be what cartjax.trend returns; found a {type(pilot).__name__}."
        )
    check_one_series(pilot._design, "Power")
    if pilot._design.question.linear:
        raise InputError("Power is for a change in percent. Ask the pilot's trend without linear.")
    # A bend would otherwise count as slow scatter.
    trajectory = pilot._answered(pilot._described)
    if not trajectory.posterior.converged:
        raise InputError(f"The pilot did not converge. {trajectory.posterior.advice}")
    model, draws = trajectory.posterior.model, trajectory.posterior.pooled
    named = dict(zip(model.param_names, draws.T, strict=True))
    if model.continuous:
        assert model.times is not None
        variance = named["sigma2"]
        memory = named["timescale"] * (1 if model.times.dtype.kind in "Mm" else DAYS)
    else:
        step = DAYS * pilot._design.years / np.ptp(model.record)
        variance = named["sigma2"] / (1 - named["ar.L1"] ** 2)
        memory = -step / np.log(named["ar.L1"].clip(1e-9))
    waves = [np.median(own) for name, own in named.items() if name.startswith("season(")][:2]
    return Scatter(
        noise_sd=float(np.sqrt(np.median(named["sigma2.noise"]))),
        slow_sd=float(np.sqrt(np.median(variance))),
        memory=float(np.median(memory)),
        nu=float(np.median(model.named(draws).nu)),
        season=float(np.linalg.norm(waves)),
        level=float(np.exp(np.median(trajectory.curve(np.ones(1))))),
    )


def _plans(years: Any, per_year: Any, limit: Any, scatter: Scatter) -> pd.DataFrame:
    limits = [each or 0 for each in np.ravel(np.array(limit, object))]
    given = {"per_year": per_year, "limit": limits, "years": years}
    levels = {name: np.unique(finite_array(name, values)) for name, values in given.items()}
    for name, values in levels.items():
        if not values.size or values[0] < 0 or (values[0] == 0 and name != "limit"):
            raise InputError(option_name(name) + " must hold one or more numbers above zero.")
    if levels["limit"].any() and not scatter.level:
        raise InputError(
            "A detection limit needs a typical value in the same unit: give "
            + option_name("level")
            + ", or a pilot series."
        )
    plans = pd.DataFrame(product(*levels.values()), columns=list(levels))
    samples = (plans["years"] * plans["per_year"]).round()
    if not samples.between(2, _MOST_SAMPLES).all():
        worst = int(samples.max() if samples.max() > _MOST_SAMPLES else samples.min())
        raise InputError(
            f"A plan has {plural(worst, 'sample')}, but each must have from 2 to {_MOST_SAMPLES:,}."
        )
    plans = plans.assign(limit=plans["limit"].replace(0, np.nan), samples=samples.astype(int))
    return plans[["years", *_PLAN, "samples"]]


def _series(
    plan: Any, scatter: Scatter, slope: float, seed: list[int]
) -> tuple[CensoredAR | None, float]:
    """The model that `trend` would sample, if any, and the share censored. Plans that differ only
    in their limit have the same values."""
    rng, size = np.random.default_rng(seed), int(plan["samples"])
    years = (np.arange(size) + rng.uniform(0.25, 0.75, size)) / plan["per_year"]
    values = scatter.values(years, slope, rng)
    dates = _FIRST_DAY + (years * DAYS * 1440).astype(int)
    reading = {"floor": float(plan["limit"])} if plan["limit"] > 0 else {}
    question = Question("c", "date", reading=reading, smooth=False)
    share = float(np.mean(values <= plan["limit"]))
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        design = trend_design(question, pd.DataFrame({"date": dates, "c": values}))
        if not design.too_few:
            check_proper((model := trend_model(design))._specification)
            model._compilation = model._compilation._replace(one_batch=True)
            return model, share
    return None, share


def _shown(
    models: list[CensoredAR | None],
    seeds: list[int],
    slope: float,
    alpha: float,
    report: Callable[[int], object],
) -> Iterator[float]:
    """For each, 1 if its trend is clear and has the sign of `slope`, else 0; NaN with no answer."""
    kept = [(model, seed) for model, seed in zip(models, seeds, strict=True) if model is not None]
    tasks = [
        Sampling(model._specification, read_settings(seed, _ESS, None)) for model, seed in kept
    ]
    ended: list[int] = []

    def count_one(place: int, _: Any) -> None:
        ended.append(place)
        report(len(ended))

    found = iter(
        run_samplers([model for model, _ in kept], tasks, progress=False, on_result=count_one)
    )
    for model in models:
        if model is None or not (posterior := next(found)).converged:
            yield np.nan
        else:
            yield float(np.mean(posterior.draws[TERM] * slope > 0) >= 1 - alpha / 2)
