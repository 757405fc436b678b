"""Intervals from the profile likelihood: the values that a likelihood-ratio test would not reject.

Each end is where the signed root of that test's statistic reaches the normal quantile. The root is
nearly straight on the scale of the Wald interval, so a few fits on either side of the estimate find
it. Those of all parameters run as one batch, and a further batch follows only for an end that they
did not bracket closely.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cartjax.core.densities import NU_RANGE
from cartjax.core.status import Status
from cartjax.data.arguments import probability
from cartjax.exceptions import ConvergenceWarning, InputError, warn
from cartjax.inference.fit import FitRecord
from cartjax.inference.likelihood.integration import Likelihood, log_likelihood
from cartjax.inference.many import FitTask, Resources, fit_all
from cartjax.messages import listing

_FIRST_POINTS = (0.85, 1.2)  # in half-widths of the Wald interval
_ROUNDS = 7
_WIDEST_BRACKET = 0.9  # in the signed root
_NARROWEST = 0.03  # a bracket in standard errors, which is close enough whatever its roots
_FURTHEST = 40.0  # standard errors, beyond which an end is taken not to exist
_LIKELIHOOD_ERROR, _MOST_RUNS = 0.04, 8
_ROUGH_END = 0.1  # standard errors
_NEARLY_NONE = 0.01  # the part of a standard error at which a standard deviation stands for zero
# A timescale, say, is refused only where it is as good as zero or infinite. So a value within this
# distance of a refused one, on the log scale, stands for the edge of the range.
_NEARLY_REFUSED = 2.0


class _Scale(NamedTuple):
    forward: Callable[[float], float]
    inverse: Callable[[float], float]
    edges: tuple[float, float]  # on this scale


_PLAIN = _Scale(float, float, (-np.inf, np.inf))
_LOG = _Scale(np.log, np.exp, (-np.inf, np.inf))
_ROOT = _Scale(np.sqrt, np.square, (0.0, np.inf))  # for a variance that may be zero
_TAILS = _Scale(lambda nu: -1 / nu, lambda x: -1 / x, (-1 / NU_RANGE[0], -1 / NU_RANGE[1]))


@dataclass
class _End:
    """The search for one end. Distances are from the estimate, in standard errors on its scale."""

    name: str
    scale: _Scale
    centre: float
    step: float  # a standard error, with the sign of the side
    roots: dict[float, float] = field(default_factory=lambda: {0.0: 0.0})  # by distance
    refused: set[float] = field(default_factory=set)  # the distances that no process has
    at_edge: bool = False  # whether it is known that no value on this side is rejected

    @property
    def room(self) -> float:
        edge = (self.scale.edges[int(self.step > 0)] - self.centre) / self.step
        return float(np.clip(edge - _NEARLY_NONE * (self.scale is _ROOT), 0, _FURTHEST))

    def value_at(self, distance: float) -> float:
        return float(self.scale.inverse(self.centre + self.step * distance))

    def _bracket(self, z: float) -> tuple[float, float]:
        beyond = min((at for at, root in self.roots.items() if root >= z), default=np.inf)
        return max(at for at in self.roots if at < beyond), beyond

    def refuse(self, distance: float) -> None:
        """Note that no process has the value there."""
        self.roots[distance] = np.inf
        self.refused.add(distance)

    def _reaches_edge(self, z: float) -> bool:
        inside, beyond = self._bracket(z)
        near = (beyond - inside) * abs(self.step) < _NEARLY_REFUSED
        return self.at_edge or (self.scale is _LOG and beyond in self.refused and near)

    def next_distances(self, z: float) -> list[float]:
        inside, beyond = self._bracket(z)
        if self._reaches_edge(z):
            return []
        if len(self.roots) == 1:
            wanted = z * np.array(_FIRST_POINTS)
        elif np.isinf(beyond):
            wanted = inside * min(z / max(self.roots[inside], 1e-9), 3) * np.array([1.05, 1.5])
        elif (
            self.roots[beyond] - self.roots[inside] > _WIDEST_BRACKET
            and beyond - inside > _NARROWEST
        ):
            wanted = inside + (beyond - inside) * np.array([1, 2]) / 3
        else:
            return []
        return sorted(set(wanted.clip(max=self.room).tolist()) - set(self.roots))

    def found(self, z: float) -> float:
        """The edge of the parameter's range, if no value was rejected."""
        from scipy.interpolate import PchipInterpolator

        inside, beyond = self._bracket(z)
        if np.isinf(beyond) or self._reaches_edge(z):
            return float(self.scale.inverse(self.scale.edges[int(self.step > 0)]))
        if np.isinf(self.roots[beyond]):
            return self.value_at(inside)
        distances = sorted(at for at, root in self.roots.items() if np.isfinite(root))
        curve = PchipInterpolator(distances, [self.roots[at] for at in distances])
        crossings = [at for at in curve.solve(z, extrapolate=False) if at >= inside]
        return self.value_at(min(crossings, default=beyond))


def _ends_of(fit: FitRecord, place: int) -> list[_End]:
    model, estimate = fit.model, fit.estimate
    part, value, error = model.describe()[place], estimate.params[place], estimate.bse[place]
    if model.free_nu and part.name == "nu":
        scale, slope, rough = _TAILS, value**-2, (3.5 * model.nobs) ** -0.5
    elif part.may_vanish or (part.positive and part.undefines):
        scale, slope = _ROOT, 0.5 / np.sqrt(value)
        rough = np.sqrt(_natural_size(fit, place)) * (model.group_count or model.nobs) ** -0.25
    elif part.positive:
        scale, slope, rough = _LOG, 1 / value, 1.0
    else:
        scale, slope, rough = _PLAIN, 1, _natural_size(fit, place) * model.nobs**-0.5
    # A parameter at its bound has no standard error, and near one the delta method gives too much.
    step = slope * error if np.isfinite(error) else rough
    step = min(step, max(rough, np.sqrt(value))) if scale is _ROOT else step
    step = min(step, 2.0) if scale is _LOG else step
    return [_End(part.name, scale, scale.forward(value), side * step) for side in (-1, 1)]


def _natural_size(fit: FitRecord, place: int) -> float:
    """Roughly how large a variance or a covariance would be if it mattered; 1 for any other."""
    model, first = fit.model, len(fit.model.exog_names) + len(fit.model.process.signal.names) - 1
    if place < first:
        return 1.0
    errors = fit.estimate.params[first : model.between.start].sum()
    if model.panel is None or place < model.between.start:
        return errors
    places = model.panel.covariance(np.arange(model.between.start, model.between.stop))
    row, column = np.argwhere(places == place)[0]
    sizes = np.diag(model.panel.triangle)
    return errors / abs(sizes[row] * sizes[column])


def _likelihood(fit: FitRecord) -> Likelihood:
    """The mean of several runs of the filter, if one is too rough."""
    runs = [fit.likelihood]
    wanted = min(np.ceil((runs[0].mcse / _LIKELIHOOD_ERROR) ** 2), _MOST_RUNS)
    seeds = range(fit.estimate.seed + 1, fit.estimate.seed + int(wanted))
    runs += [log_likelihood(fit.model, fit.params, seed=seed) for seed in seeds]
    values, errors = np.transpose(runs)
    return Likelihood(values.mean(), np.linalg.norm(errors) / len(runs))


def profile_intervals(fit: FitRecord, alpha: float, names: Sequence[str]) -> np.ndarray:
    """(len(names), 2). A parameter that is fixed, or has no meaning, has NaN."""
    from scipy.special import ndtri

    z, estimate, model = -ndtri(probability("alpha", alpha) / 2), fit.estimate, fit.model
    if not fit.converged or estimate.appended:
        cause = "Rows were appended; call res.model.fit()." if fit.converged else fit.advice
        raise InputError(f"A profile needs a fit that is at its maximum. {cause}")
    wanted = [name for name in names if name not in (*estimate.fixed, *fit.unidentified)]
    if len(estimate.params) - len(estimate.fixed) == 1 and wanted:
        raise InputError("A profile needs two free parameters. With one, use model.loglike.")
    ends = {name: _ends_of(fit, model.param_names.index(name)) for name in wanted}
    top, searches = _likelihood(fit), [end for pair in ends.values() for end in pair]
    rough: set[str] = set()
    higher: set[str] = set()

    for _ in range(_ROUNDS):
        points = [(end, at) for end in searches for at in end.next_distances(z)]
        tol = min(estimate.tol, 0.05)
        tasks = [
            FitTask(model, estimate.seed, tol, None, fit.params, fit.fixed | {end.name: value})
            for end, value in ((end, end.value_at(at)) for end, at in points)
        ]
        for (end, at), found in zip(points, fit_all(tasks, Resources()), strict=True):
            point = FitRecord(model, found)
            if point.status == Status.INVALID_INPUT:
                end.refuse(at)
                continue
            if not point.near_maximum:
                end.roots[at] = np.inf
                rough.add(end.name)
                continue
            own = _likelihood(point)
            fall, error = top.value - own.value, np.hypot(top.mcse, own.mcse)
            end.roots[at] = np.sqrt(2 * max(fall, 0))
            if end.roots[at] < z and end.scale is not _PLAIN and end.name in point.meaningless:
                # That fit is as good at every other value of this parameter, so none is rejected.
                for side in ends[end.name]:
                    side.at_edge = True
            higher |= {end.name} if fall < -4 * error - 0.05 else set()
            rough |= {end.name} if error > _ROUGH_END * z or not point.converged else set()
    rough |= {end.name for end in searches if end.next_distances(z)}
    _warn_of(sorted(higher), sorted(rough))
    blank = [np.nan, np.nan]
    return np.array([[end.found(z) for end in ends[n]] if n in ends else blank for n in names])


def _warn_of(higher: list[str], rough: list[str]) -> None:
    if higher:
        warn(
            f"The profile of {listing(higher)} rises above this fit's likelihood, so the fit is at "
            "a local maximum and these intervals are not to be trusted. Fit again from other "
            "start_params, or use sample.",
            ConvergenceWarning,
        )
    if rough:
        warn(
            f"The profile interval of {listing(rough)} is rough: a fit along it did not converge, "
            "or its likelihood has a large Monte Carlo error. Check it against sample.",
            ConvergenceWarning,
        )
