"""The saved form of a posterior: its draws and diagnostics, its settings, and its last state."""

import os
from collections.abc import Mapping

from cartjax.core.status import Status
from cartjax.inference.posterior import LastState, PosteriorRecord, Sampled, Settings
from cartjax.specification.model import Specification
from cartjax.storage import archive
from cartjax.storage.archive import Contents, Format

FORMAT = Format("cartjax posterior", 3)
_ARRAYS = ("draws", "ess", "rhat")


def save(
    posterior: PosteriorRecord, path: str | os.PathLike[str], key: Mapping[str, str] | None = None
) -> None:
    sampled = posterior.sampled
    run = {"status": posterior.status.name, "sweeps": sampled.sweeps, **sampled.settings._asdict()}
    arrays = {name: getattr(sampled, name) for name in _ARRAYS}
    arrays |= {} if sampled.last is None else sampled.last._asdict()
    archive.write(path, FORMAT, posterior.model, Contents({"run": run}, arrays), key)


def restore(contents: Contents, model: Specification) -> Sampled:
    run, arrays, size = contents.header["run"], contents.arrays, len(model.param_names)
    shapes = {"draws": (*arrays["draws"].shape[:2], size), "ess": (size,), "rhat": (size,)}
    rows = len(arrays["draws"]), len(model.series.y)
    archive.check_shapes(arrays, shapes | {"errors": rows, "weights": rows})
    settings = Settings(*(run[name] for name in Settings._fields))
    draws, ess, rhat = (arrays[name] for name in _ARRAYS)
    last = LastState(*(arrays[name] for name in LastState._fields)) if "errors" in arrays else None
    return Sampled(draws, ess, rhat, Status[run["status"]], run["sweeps"], settings, last)
