"""One file for a model and what was found of it: a zip of `header.json` and NumPy arrays."""

import json
import os
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.censored import Censored
from cartjax.data.files.writing import replacing
from cartjax.exceptions import InputError
from cartjax.specification.model import Specification
from cartjax.storage.index import decode_index, encode_index

_HEADER, _KIND = "header.json", "CensoredAR"
_OPTIONS = ("order", "dist", "nu", "initial", "noise", "seasonal")


class Format(NamedTuple):
    name: str
    version: int


class Contents(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]


class SavedModel(NamedTuple):
    arguments: dict[str, Any]  # of `CensoredAR`
    spec: Any  # a `FormulaSpec`, or None
    notes: list[str]


def write(
    path: str | os.PathLike[str],
    form: Format,
    model: Specification,
    own: Contents,
    key: Mapping[str, str] | None,
) -> None:
    """`key` is the text of each --by column, for one of a file's several series."""
    if model.own_process is not None:
        raise InputError(
            f"A result with a process of your own, {type(model.own_process).__name__}, cannot be "
            "saved: that is code, and a saved file holds none, so that it is safe to open. Save "
            "its params or draws as a table, and build the model again from your script."
        )
    header: dict[str, Any] = {
        "format": form.name,
        "version": form.version,
        "kind": _KIND,
        "by": dict(key or {}),
        "response": {"name": model.y.name, "transform": model.y.transform},
        "index": encode_index(model.index),
        "exog_names": model.design_names,
        "model": {key: getattr(model, key) for key in _OPTIONS},
        "times": None if model.times is None else encode_index(model.times),
        "spec": None if model.spec is None else model.spec.to_dict(),
        "notes": list(model.notes),
    }
    if model.smooth:
        header["model"]["smooth"] = True
    arrays = {"lower": model.y.lower, "upper": model.y.upper, "exog": model.design}
    if (panel := model.panel) is not None:
        labels = encode_index(panel.groups.categories.rename(panel.groups.name))
        header["panel"] = {"labels": labels, "names": panel.names}
        arrays |= {"groups": panel.codes, "exog_re": panel.exog}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header | own.header))
        for name, array in (arrays | own.arrays).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: str | os.PathLike[str], builders: Mapping[Format, Callable[[Contents], Any]]) -> Any:
    """What the builder of its format makes of a file. Any failure means that it is damaged."""
    with open(os.path.expanduser(path), "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read(_HEADER))
                form = next((form for form in builders if form.name == header["format"]), None)
                if (refusal := _refusal(header, form)) is None and form is not None:
                    return builders[form](Contents(header, _read_arrays(archive)))
        # Damage can surface as nearly any error, in zipfile, JSON, NumPy, pandas or the model.
        except Exception as error:
            raise InputError(
                f"Cannot load {path}: it is truncated, damaged, or not a saved cartjax result "
                f"({type(error).__name__}: {error}). Copy it again, or save the fit again."
            ) from error
    raise InputError(f"Cannot load {path}: {refusal}")


def saved_key(path: Path) -> dict[str, str] | None:
    """The --by key of a file; None if it is absent, damaged, or from before keys were saved."""
    try:
        with zipfile.ZipFile(path) as archive:
            return dict(json.loads(archive.read(_HEADER))["by"])
    except Exception:
        return None


def describe_key(key: Mapping[str, str]) -> str:
    return " and ".join(f"{column} {text!r}" for column, text in key.items())


def _refusal(header: dict[str, Any], form: Format | None) -> str | None:
    if form is None:
        return "it is not a saved cartjax result."
    if header["version"] > form.version:
        return (
            f"it has format version {header['version']}, from a newer cartjax; this one reads "
            f"up to version {form.version}. Upgrade cartjax."
        )
    if header["kind"] != _KIND:
        return f"it holds a model of kind {header['kind']!r}, unknown here. Upgrade cartjax."
    return None


def _read_arrays(archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
    arrays = {}
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as member:
                arrays[name.removesuffix(".npy")] = np.load(member, allow_pickle=False)
    return arrays


def restore_model(contents: Contents) -> SavedModel:
    header, arrays = contents
    index, spec = decode_index(header["index"]), None
    if header["spec"] is not None:
        from cartjax.data.formula.model_frame import FormulaSpec

        spec = FormulaSpec.from_dict(header["spec"])
    y = Censored(arrays["lower"], arrays["upper"], index=index, **header["response"])
    exog = pd.DataFrame(arrays["exog"], index, header["exog_names"])
    times = None if header["times"] is None else decode_index(header["times"])
    arguments = {"y": y, "exog": exog, "times": times, **header["model"]}
    if panel := header.get("panel"):
        labels = decode_index(panel["labels"])
        groups = pd.Categorical.from_codes(arrays["groups"], labels)
        arguments["groups"] = pd.CategoricalIndex(groups, name=labels.name)
        arguments["exog_re"] = pd.DataFrame(arrays["exog_re"], index, panel["names"])
    key = header.get("by")
    named = [f"This is the series with {describe_key(key)}."] if key else []
    return SavedModel(arguments, spec, [*header["notes"], *named])


def check_shapes(arrays: dict[str, np.ndarray], shapes: dict[str, tuple[int, ...]]) -> None:
    for name, shape in shapes.items():
        if name in arrays and arrays[name].shape != shape:
            raise InputError(f"{name} has shape {arrays[name].shape}, not {shape}")
