"""The saved form of a fit: its estimate, and whatever had been computed from it by then."""

import os
from collections.abc import Mapping

import numpy as np

from cartjax.core.status import Status
from cartjax.inference.fit import Estimate, FitRecord, Rival
from cartjax.inference.latent import Moments
from cartjax.inference.likelihood.integration import Likelihood
from cartjax.specification.model import Specification
from cartjax.storage import archive
from cartjax.storage.archive import Contents, Format

FORMAT = Format("cartjax results", 4)
_ESTIMATE_ARRAYS = ("params", "cov", "mcse", "trace", "trace_sweeps")


def save(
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
    }
    arrays = {name: np.asarray(getattr(estimate, name)) for name in _ESTIMATE_ARRAYS}
    # A later release may draw other random numbers, so Monte Carlo values are kept as they are.
    if fit.known_moments is not None:
        arrays |= fit.moments._asdict()
    if fit.known_likelihood is not None:
        arrays["likelihood"] = np.array(fit.likelihood)
    archive.write(path, FORMAT, fit.model, Contents({"estimate": fields}, arrays), key)


def migrate(contents: Contents) -> Contents:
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


def restore(contents: Contents, model: Specification) -> FitRecord:
    (header, arrays), size = contents, len(model.param_names)
    shapes = {"params": (size,), "mcse": (size,), "cov": (size, size)}
    shapes |= {"trace": (len(arrays["trace_sweeps"]), size)}
    effects = model.group_count, model.process.effects
    shapes |= dict(zip(Moments._fields, [(len(model.y),)] * 3 + [effects] * 2, strict=True))
    archive.check_shapes(arrays, shapes)

    fields = header["estimate"] | {name: arrays[name] for name in _ESTIMATE_ARRAYS}
    fields |= {"status": Status[fields["status"]], "at_bound": tuple(fields["at_bound"])}
    if rival := fields.get("rival"):
        fields["rival"] = Rival(float(rival[0]), tuple(map(float, rival[1])))
    fit = FitRecord(model, Estimate(**fields))
    if "mean" in arrays:
        fit.known_moments = Moments(*(arrays[name] for name in Moments._fields))
    if "likelihood" in arrays:
        fit.known_likelihood = Likelihood(*arrays["likelihood"].tolist())
    return fit
