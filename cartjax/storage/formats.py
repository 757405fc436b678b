"""What is saved of a fit and of a posterior, beside the model.

A fit has its estimate, and whatever had been computed from it by then. A posterior has its draws
and their diagnostics, the settings of its run, its chains' last state, and any curve.
"""

import os
from collections.abc import Mapping

import numpy as np

from cartjax.core.status import Status
from cartjax.inference.fit import Estimate, FitRecord, Rival
from cartjax.inference.latent import Moments
from cartjax.inference.likelihood.integration import Likelihood
from cartjax.inference.posterior import CurveDraws, LastState, PosteriorRecord, Sampled, Settings
from cartjax.specification.assumptions import read_priors
from cartjax.specification.model import Specification
from cartjax.storage import archive
from cartjax.storage.archive import Contents, Format

RESULTS, POSTERIOR = Format("cartjax results", 5), Format("cartjax posterior", 5)
_SAMPLED_ARRAYS = ("draws", "ess", "rhat")
_ESTIMATE_ARRAYS = ("params", "cov", "mcse", "trace", "trace_sweeps")


def save_fit(
    fit: FitRecord, path: str | os.PathLike[str], key: Mapping[str, str] | None = None
) -> None:
    estimate = fit.estimate
    fields = {
        "status": fit.status.name,
        "at_bound": list(estimate.at_bound),
        "sweeps": int(estimate.sweeps),
        "seed": int(estimate.seed),
        "tol": float(estimate.tol),
        "appended": int(estimate.appended),
        "rival": estimate.rival,
        "fixed": list(estimate.fixed),
    }
    arrays = {name: np.asarray(getattr(estimate, name)) for name in _ESTIMATE_ARRAYS}
    # A later release may draw other random numbers, so Monte Carlo values are kept as they are.
    if fit.known_moments is not None:
        arrays |= fit.moments._asdict()
    if fit.known_likelihood is not None:
        arrays["likelihood"] = np.array(fit.likelihood)
    archive.write(path, RESULTS, fit.model, Contents({"estimate": fields}, arrays), key)


def migrate_fit(contents: Contents) -> Contents:
    """The contents of a file of any version, as the latest would hold them."""
    header, arrays = contents
    if header["version"] == 1:
        estimate = header["estimate"]
        estimate["at_bound"] = ["nu"] * estimate.pop("nu_at_bound")
        header["times"] = None
        if "mean" in arrays:
            arrays["signal"] = arrays["mean"]
    if header["version"] <= 2 and "mean" in arrays:
        arrays["effects"] = arrays["effects_sd"] = np.zeros((0, 0))
    return contents


def restore_fit(contents: Contents, model: Specification) -> FitRecord:
    (header, arrays), size = contents, len(model.param_names)
    shapes = {"params": (size,), "mcse": (size,), "cov": (size, size)}
    shapes |= {"trace": (len(arrays["trace_sweeps"]), size)}
    effects = model.group_count, model.process.effects
    shapes |= dict(zip(Moments._fields, [(len(model.y),)] * 3 + [effects] * 2, strict=True))
    archive.check_shapes(arrays, shapes)

    fields = header["estimate"] | {name: arrays[name] for name in _ESTIMATE_ARRAYS}
    fields |= {"status": Status[fields["status"]], "at_bound": tuple(fields["at_bound"])}
    fields["fixed"] = tuple(fields.get("fixed", ()))
    if rival := fields.get("rival"):
        fields["rival"] = Rival(float(rival[0]), tuple(map(float, rival[1])))
    fit = FitRecord(model, Estimate(**fields))
    if "mean" in arrays:
        fit.known_moments = Moments(*(arrays[name] for name in Moments._fields))
    if "likelihood" in arrays:
        fit.known_likelihood = Likelihood(*arrays["likelihood"].tolist())
    return fit


def save_posterior(
    posterior: PosteriorRecord, path: str | os.PathLike[str], key: Mapping[str, str] | None = None
) -> None:
    sampled = posterior.sampled
    run = {"status": posterior.status.name, "sweeps": sampled.sweeps, **sampled.settings._asdict()}
    arrays = {name: getattr(sampled, name) for name in _SAMPLED_ARRAYS}
    arrays |= {} if sampled.last is None else sampled.last._asdict()
    arrays |= {} if sampled.curve is None else sampled.curve._asdict()
    archive.write(path, POSTERIOR, posterior.model, Contents({"run": run}, arrays), key)


def restore_posterior(contents: Contents, model: Specification) -> Sampled:
    run, arrays, size = contents.header["run"], contents.arrays, len(model.param_names)
    shapes = {"draws": (*arrays["draws"].shape[:2], size), "ess": (size,), "rhat": (size,)}
    rows = len(arrays["draws"]), len(model.series.y)
    archive.check_shapes(arrays, shapes | {"errors": rows, "weights": rows})
    priors = read_priors(model, {name: pair for name, *pair in run.get("priors", ())})
    settings = Settings(run["seed"], run["ess"], run["max_sweeps"], priors)
    draws, ess, rhat = (arrays[name] for name in _SAMPLED_ARRAYS)
    last = LastState(*(arrays[name] for name in LastState._fields)) if "errors" in arrays else None
    curve = CurveDraws(*(arrays[name] for name in CurveDraws._fields)) if model.smooth else None
    if curve is not None:
        each = draws.shape[:2]
        archive.check_shapes(arrays, {"sizes": each, "departures": (*each, len(curve.knots))})
    return Sampled(draws, ess, rhat, Status[run["status"]], run["sweeps"], settings, last, curve)
