"""Save a result to one file and load it again, with no pickle.

The file is a zip archive of `header.json` and NumPy `.npy` arrays. Version 1 holds the series
(`lower`, `upper`, `exog`), the estimate, and whatever had been computed from it by then.
"""

from __future__ import annotations

import json
import os
import secrets
import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.analysis.latent import Moments
from cartjax.core.status import Status
from cartjax.data.censored import Censored
from cartjax.models.fitting import Estimate
from cartjax.storage.index import decode_index, encode_index

if TYPE_CHECKING:
    from cartjax.models.results import CensoredARResults

FORMAT, KIND, VERSION = "cartjax results", "CensoredAR", 1
_HEADER = "header.json"
_ESTIMATE_ARRAYS = ("params", "cov", "mcse", "trace", "trace_sweeps")
_MOMENTS = ("mean", "variance", "weights")


def save(results: CensoredARResults, path: str | os.PathLike[str]) -> None:
    """Write the model, its data and the estimate to exactly `path`; `load` reads them back.

    A file already there is replaced in one step, so a failure leaves it as it was.
    """
    header, arrays = _describe(results)
    # Through a link, it is the file linked to that is replaced.
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise ValueError(f"Cannot save to {path}: it is a folder or a device. Give a file's name.")
    draft = target.with_name(f".cartjax-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header))
                for name, array in arrays.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> CensoredARResults:
    """Read a result that `save` wrote. No code in the file is run."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read(_HEADER))
                if (refusal := _refusal(header)) is None:
                    return _restore(header, _read_arrays(archive))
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


def _describe(results: CensoredARResults) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    model, estimate, computed = results.model, results._estimate, vars(results)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "kind": KIND,
        "response": {"name": model.y.name, "transform": model.y.transform},
        "index": encode_index(model.index),
        "exog_names": list(model.exog_names),
        "model": {key: getattr(model, key) for key in ("order", "dist", "nu", "initial")},
        "spec": None if model.spec is None else model.spec.to_dict(),
        "notes": list(model.notes),
        "estimate": {
            "status": results.status.name,
            "nu_at_bound": bool(estimate.nu_at_bound),
            "sweeps": int(estimate.sweeps),
            "seed": int(estimate.seed),
            "tol": float(estimate.tol),
            "appended": int(estimate.appended),
        },
    }
    arrays = {"lower": model.y.lower, "upper": model.y.upper, "exog": model.exog}
    arrays |= {name: np.asarray(getattr(estimate, name)) for name in _ESTIMATE_ARRAYS}
    # A later release may draw other random numbers, so Monte Carlo values are kept as they are.
    if "_moments" in computed:
        arrays |= {name: getattr(computed["_moments"], name) for name in _MOMENTS}
    if "_likelihood" in computed:
        arrays["likelihood"] = np.array(computed["_likelihood"])
    return header, arrays


def _restore(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> CensoredARResults:
    from cartjax.models.censored_ar import CensoredAR
    from cartjax.models.results import CensoredARResults

    index, spec = decode_index(header["index"]), None
    if header["spec"] is not None:
        from cartjax.data.formula.model_frame import FormulaSpec

        spec = FormulaSpec.from_dict(header["spec"])
    y = Censored(arrays["lower"], arrays["upper"], index=index, **header["response"])
    exog = pd.DataFrame(arrays["exog"], index, header["exog_names"])
    # Whatever the data gave cause to say was said when they were fitted.
    with warnings.catch_warnings(action="ignore"):
        model = CensoredAR(y, exog, **header["model"])._replace(spec=spec, notes=header["notes"])

    fields = header["estimate"] | {name: arrays[name] for name in _ESTIMATE_ARRAYS}
    estimate = Estimate(**fields | {"status": Status[fields["status"]]})
    size = len(model.param_names)
    shapes = {"params": (size,), "mcse": (size,), "cov": (size, size), "likelihood": (2,)}
    shapes |= {"trace": (len(estimate.trace_sweeps), size)} | dict.fromkeys(_MOMENTS, (len(y),))
    for name, shape in shapes.items():
        if name in arrays and arrays[name].shape != shape:
            raise ValueError(f"{name} has shape {arrays[name].shape}, not {shape}")

    results = CensoredARResults(model, estimate)
    if _MOMENTS[0] in arrays:
        vars(results)["_moments"] = Moments(**{name: arrays[name] for name in _MOMENTS})
    if "likelihood" in arrays:
        vars(results)["_likelihood"] = tuple(arrays["likelihood"].tolist())
    return results
