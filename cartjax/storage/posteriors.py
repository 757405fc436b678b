"""The saved form of a posterior: its draws, their diagnostics, and the settings of the run."""

import os
from collections.abc import Mapping

from cartjax.analysis.posterior.chains import Sampled, Settings
from cartjax.analysis.posterior.record import PosteriorRecord
from cartjax.analysis.specification import Specification
from cartjax.core.status import Status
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
    archive.write(path, FORMAT, posterior.model, Contents({"run": run}, arrays), key)


def restore(contents: Contents, model: Specification) -> Sampled:
    run, arrays, size = contents.header["run"], contents.arrays, len(model.param_names)
    shapes = {"draws": (*arrays["draws"].shape[:2], size), "ess": (size,), "rhat": (size,)}
    archive.check_shapes(arrays, shapes)
    settings = Settings(*(run[name] for name in Settings._fields))
    draws, ess, rhat = (arrays[name] for name in _ARRAYS)
    return Sampled(draws, ess, rhat, Status[run["status"]], run["sweeps"], settings)
