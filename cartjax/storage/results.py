"""Save a result to one file and load it again, with no pickle.

The file is a zip archive of `header.json` and NumPy `.npy` arrays. It holds the series (`lower`,
`upper`, `exog`), the estimate, and whatever had been computed from it by then.
"""

import json
import os
import zipfile
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from cartjax.analysis.latent.sampling import Moments
from cartjax.analysis.likelihood.integration import Likelihood
from cartjax.analysis.record import Estimate, FitRecord
from cartjax.core.status import Status
from cartjax.data.censored import Censored
from cartjax.data.files.atomic import replacing
from cartjax.storage.index import decode_index, encode_index

FORMAT, KIND, VERSION = "cartjax results", "CensoredAR", 2
_HEADER = "header.json"
_ESTIMATE_ARRAYS = ("params", "cov", "mcse", "trace", "trace_sweeps")
_Loaded = TypeVar("_Loaded")


class Saved(NamedTuple):
    arguments: dict[str, Any]  # of `CensoredAR`
    spec: Any  # a `FormulaSpec`, or None
    notes: list[str]
    estimate: Estimate
    computed: dict[str, Any]  # cached properties of the `FitRecord`


def save(fit: FitRecord, path: str | os.PathLike[str]) -> None:
    header, arrays = _describe(fit)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: str | os.PathLike[str], build: Callable[[Saved], _Loaded]) -> _Loaded:
    """What `build` makes of a file. Its failure, like any other, means that the file is damaged."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read(_HEADER))
                if (refusal := _refusal(header)) is None:
                    return build(_restore(*_migrate(header, _read_arrays(archive))))
        # Damage can surface as nearly any error, in zipfile, JSON, NumPy, pandas or the model.
        except Exception as error:
            raise ValueError(
                f"Cannot load {path}: it is truncated, damaged, or not a saved cartjax result "
                f"({type(error).__name__}: {error}). Copy it again, or save the fit again."
            ) from error
    raise ValueError(f"Cannot load {path}: {refusal}")


def _refusal(header: dict[str, Any]) -> str | None:
    if header["format"] != FORMAT:
        return "it is not a saved cartjax result."
    if header["version"] > VERSION:
        return (
            f"it has format version {header['version']}, from a newer cartjax; this one reads "
            f"up to version {VERSION}. Upgrade cartjax."
        )
    if header["kind"] != KIND:
        return f"it holds a model of kind {header['kind']!r}, unknown here. Upgrade cartjax."
    return None


def _read_arrays(archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
    arrays = {}
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = np.load(member, allow_pickle=False)
    return arrays


def _migrate(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> tuple[dict, dict]:
    """The contents of a file of any version, as the latest would hold them."""
    if header["version"] == 1:
        estimate = header["estimate"]
        estimate["at_bound"] = ["nu"] * estimate.pop("nu_at_bound")
        header["times"] = None
        if "mean" in arrays:
            arrays["signal"] = arrays["mean"]
    return header, arrays


def _describe(fit: FitRecord) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    model, estimate, computed = fit.model, fit.estimate, vars(fit)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "kind": KIND,
        "response": {"name": model.y.name, "transform": model.y.transform},
        "index": encode_index(model.index),
        "exog_names": list(model.exog_names),
        "model": {key: getattr(model, key) for key in ("order", "dist", "nu", "initial", "noise")},
        "times": None if model.times is None else encode_index(model.times),
        "spec": None if model.spec is None else model.spec.to_dict(),
        "notes": list(model.notes),
        "estimate": {
            "status": fit.status.name,
            "at_bound": list(estimate.at_bound),
            "sweeps": int(estimate.sweeps),
            "seed": int(estimate.seed),
            "tol": float(estimate.tol),
            "appended": int(estimate.appended),
        },
    }
    arrays = {"lower": model.y.lower, "upper": model.y.upper, "exog": model.exog}
    arrays |= {name: np.asarray(getattr(estimate, name)) for name in _ESTIMATE_ARRAYS}
    # A later release may draw other random numbers, so Monte Carlo values are kept as they are.
    if "moments" in computed:
        arrays |= fit.moments._asdict()
    if "likelihood" in computed:
        arrays["likelihood"] = np.array(fit.likelihood)
    return header, arrays


def _restore(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Saved:
    index, spec = decode_index(header["index"]), None
    if header["spec"] is not None:
        from cartjax.data.formula.model_frame import FormulaSpec

        spec = FormulaSpec.from_dict(header["spec"])
    y = Censored(arrays["lower"], arrays["upper"], index=index, **header["response"])
    exog = pd.DataFrame(arrays["exog"], index, header["exog_names"])

    fields = header["estimate"] | {name: arrays[name] for name in _ESTIMATE_ARRAYS}
    estimate = Estimate(
        **fields | {"status": Status[fields["status"]], "at_bound": tuple(fields["at_bound"])}
    )
    times = None if header["times"] is None else decode_index(header["times"])
    computed: dict[str, Any] = {}
    if "mean" in arrays:
        computed["moments"] = Moments(*(arrays[name] for name in Moments._fields))
    if "likelihood" in arrays:
        computed["likelihood"] = Likelihood(*arrays["likelihood"].tolist())
    return Saved(
        {"y": y, "exog": exog, "times": times, **header["model"]},
        spec,
        header["notes"],
        estimate,
        computed,
    )


def check_shapes(fit: FitRecord) -> None:
    """Refuse a restored fit whose arrays do not match its model."""
    size, estimate = len(fit.model.param_names), fit.estimate
    arrays = estimate._asdict() | (fit.moments._asdict() if "moments" in vars(fit) else {})
    shapes = {"params": (size,), "mcse": (size,), "cov": (size, size)}
    shapes |= {"trace": (len(estimate.trace_sweeps), size)}
    for name, shape in (shapes | dict.fromkeys(Moments._fields, (len(fit.model.y),))).items():
        if name in arrays and arrays[name].shape != shape:
            raise ValueError(f"{name} has shape {arrays[name].shape}, not {shape}")
