"""Joint draws of the series at any times, each under its own draw of the parameters."""

from collections.abc import Iterator

import numpy as np

from cartjax.analysis.filtering import run_forward
from cartjax.analysis.latent.filling import bridge
from cartjax.analysis.posterior.places import Targets
from cartjax.analysis.posterior.record import PosteriorRecord
from cartjax.analysis.prediction.forecast import check_size
from cartjax.analysis.prediction.scenarios import backcast
from cartjax.analysis.specification import Params, Specification
from cartjax.analysis.student import standard_draws

_TEMPORARIES = 4  # arrays of a batch's size, beyond those that a batch allows for


def paths_at(
    posterior: PosteriorRecord, targets: Targets, draws: int, seed: int, *, noise: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches (m, k) of the values' means given the fitted rows, and of the values."""
    model, rng = posterior.model, np.random.default_rng([seed, 4])
    reach = len(targets.times)
    if model.order and not model.continuous:
        reach = max(reach, int(targets.times.max()) - len(model.y))
        check_size(reach, draws, "draws")
    for params, found in posterior.joint(draws, seed, _TEMPORARIES * reach):
        process, columns = found.signal - model.series.level(found.effects), params.as_columns()
        shape = len(process), len(targets.times)
        if model.continuous:
            mean, stray = bridge(model, columns, process, targets.codes + 1j * targets.times, rng)
        elif model.order:
            mean, stray = _on_grid(model, params, process, targets, rng)
        else:
            mean, stray = (
                np.zeros(shape),
                np.sqrt(columns.sigma2) * standard_draws(rng, columns.nu, shape),
            )
        mean += params.beta @ targets.exog.T
        if model.panel is not None:
            groups = len(model.panel.labels)
            new = rng.standard_normal((shape[0], targets.codes.max() + 1, len(model.panel.names)))
            new = new[:, groups:] @ model.panel.root(params.between).mT
            effects = np.hstack([found.effects, new])[:, targets.codes]
            level, known = np.einsum("kr,mkr->mk", targets.exog_re, effects), targets.codes < groups
            mean, stray = mean + level * known, stray + level * ~known
        if noise and model.noise:
            stray += np.sqrt(columns.noise) * standard_draws(rng, columns.nu, shape)
        yield mean, mean + stray


def _on_grid(
    model: Specification,
    params: Params,
    process: np.ndarray,
    targets: Targets,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """As `bridge`: a group's own rows of the `process`, and then its recursion."""
    mean, stray = np.zeros((2, len(process), len(targets.times)))
    tails, phi = np.inf if model.noise else params.nu[:, None], params.phi[:, None]
    for code in np.unique(targets.codes):
        asked, own = targets.codes == code, process[:, model.series.codes == code]
        steps = targets.times[asked].astype(int)
        centre = path = own
        if (ahead := steps.max() + 1 - own.shape[1]) > 0:
            shocks = np.sqrt(params.sigma2)[:, None] * standard_draws(rng, tails, (len(own), ahead))
            recent = own[:, ::-1][:, : model.order]
            likely, drawn = (backcast(model, params, recent, source) for source in (None, rng))
            centre = np.hstack([own, run_forward(phi, likely, 0 * shocks)])
            path = np.hstack([own, run_forward(phi, drawn, shocks)])
        mean[:, asked], stray[:, asked] = centre[:, steps], (path - centre)[:, steps]
    return mean, stray
