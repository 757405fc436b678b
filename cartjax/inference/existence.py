"""Data under which the likelihood has no maximum, or the flat priors leave no posterior."""

from collections.abc import Sequence

import numpy as np

from cartjax.data.censored import Censored
from cartjax.exceptions import InputError
from cartjax.messages import bare_option, option, plural, wording
from cartjax.specification.assumptions import NormalPrior, without_fixed
from cartjax.specification.error_checks import check_has_prior
from cartjax.specification.model import Specification


def _clearly_of_full_rank(part: np.ndarray, whole: np.ndarray) -> bool:
    """Whether a `part` of the rows spans every column, by a test that is quick and errs to no."""
    scaled = part / (np.sqrt(np.einsum("ij,ij->j", whole, whole)) + 1e-300)
    return bool((np.linalg.eigvalsh(scaled.T @ scaled) > 1e-8).all())


def separating_columns(y: Censored, exog: np.ndarray) -> list[int]:
    """The columns of a direction v along which the likelihood rises for ever; empty if none.

    Xv must vanish on every row with two finite bounds, and elsewhere may only carry the mean
    further past the row's limit. That is a linear programme on the null space of those rows,
    which for most series is empty.
    """
    finite_lower, finite_upper = np.isfinite(y.lower), np.isfinite(y.upper)
    informative = finite_lower | finite_upper
    if _clearly_of_full_rank(exog[finite_lower & finite_upper], exog[informative]):
        return []
    basis, triangle = np.linalg.qr(exog[informative])
    pinned = (finite_lower & finite_upper)[informative]
    shares, axes = np.linalg.eigh(basis[pinned].T @ basis[pinned])
    free = axes[:, shares < 1e-14]
    if not free.size:
        return []
    from scipy.optimize import linprog

    outward = np.where(finite_lower[informative][~pinned], 1.0, -1.0)
    gains = outward[:, None] * (basis[~pinned] @ free)
    best = linprog(-gains.sum(axis=0), A_ub=-gains, b_ub=np.zeros(len(gains)), bounds=(-1, 1))
    if not best.success or -best.fun < 1e-4:
        return []
    effects = np.abs(np.linalg.solve(triangle, free @ best.x)) * np.linalg.norm(triangle, axis=0)
    return np.flatnonzero(effects > 1e-6 * effects.max()).tolist()


def check_proper(model: Specification, priors: Sequence[NormalPrior] = ()) -> None:
    check_has_prior(model)
    # A prior bounds its coefficient as well as fixing it would.
    flat = without_fixed(model.series, {prior.name: prior.mean for prior in priors})
    y, exog = flat.y, flat.exog
    columns, bounded = exog.shape[1], model.detected
    if separating := separating_columns(y, exog):
        names = ", ".join(repr(flat.exog_names[column]) for column in separating)
        raise InputError(
            f"There is no posterior: {names} can separate the censored rows from the observed "
            "ones, so nothing bounds its coefficient. Drop it, or merge the category in which "
            "every value is censored with another" + wording(", or give it one of priors.", ".")
        )
    if bounded <= columns:
        raise InputError(
            f"There is no posterior: {plural(bounded, 'observed value')} cannot bound "
            f"{plural(columns, 'coefficient')} and the scale. Drop covariates, or add data."
        )
    if y.observed.sum() > len(model.exog_names):
        _check_scatter(model.series)


def _check_scatter(series: Specification) -> None:
    """The density grows without bound as the scale shrinks, if enough rows can have no error."""
    y, exog = series.y[~series.y.missing], series.exog[~series.y.missing]
    if series.offset is not None:
        y = Censored(*(end - series.offset[~series.y.missing] for end in (y.lower, y.upper)))
    values, counts = np.unique(y.lower[y.observed], return_counts=True)
    commonest = values[counts.argmax()]
    for target, rows in ((y.lower, y.observed), (np.full(len(y), commonest), ~y.missing)):
        mean = exog @ np.linalg.lstsq(exog[rows], target[rows])[0]
        met = np.abs(np.clip(mean, y.lower, y.upper) - mean) <= 1e-12 * np.abs(values).max()
        exact, outliers = int((met & y.observed).sum()), int((~met).sum())
        # As σ shrinks, each exact row multiplies the density by 1/σ. Under the t, each innovation
        # of an outlier multiplies it by σ to the power ν, which may not be enough to offset that.
        least_nu = np.inf if series.dist == "normal" else series.nu or 1.0
        innovations = 1 if series.process.noisy else 1 + series.lags
        if exact > exog.shape[1] and (
            not outliers or exact - exog.shape[1] >= least_nu * innovations * outliers
        ):
            some = f"{exact} of the {y.observed.sum()} observed values"
            tied = exact == counts.max() and np.allclose(mean, commonest)
            cause = f"{some} are exactly equal" if tied else f"the covariates fit {some} exactly"
            raise InputError(
                f"There is no posterior: {cause}, so the scale can shrink to zero. If the values "
                "are rounded, give them as intervals, with "
                + wording("rounded=True in from_formula", "--rounded")
                + ". If the ties stand for non-detects, censor them with "
                + bare_option("floor", "LIMIT")
                + ("; or give " + option("dist", "normal") + "." if outliers else ".")
            )
