"""Whether the residuals of a model without noise call for it."""

import numpy as np

from cartjax.analysis.filtering import lagged, taps_by_row
from cartjax.analysis.latent import sampling
from cartjax.analysis.specification import Params, Specification
from cartjax.data.groups import steps_within

_OLDER_ROWS = 12
_FADING = 0.8
_CLIP = 2.5


def evidence(model: Specification, params: Params, seed: int) -> float:
    """A score test, about standard normal without noise and positive with it.

    Noise makes the last rows a poor guide to a slow process, so that older ones predict the
    innovations too. One joint draw fills the latent rows, and wild values are clipped.
    """
    series, order = model.series, model.order
    drawn = sampling.draw(series, params, 1, seed)
    errors = (drawn.errors - series.level(drawn.effects))[0]
    taps = taps_by_row(series, params)
    innovations = _clipped(np.sum(lagged(errors, order) * taps, axis=1))
    past = lagged(_clipped(errors), order + _OLDER_ROWS)
    older, recent = past[:, order + 1 :] @ _FADING ** np.arange(_OLDER_ROWS), past[:, 1 : order + 1]
    # The directions in which the fitted parameters could have absorbed it.
    carried = -taps[:, 1:] / taps[:, :1]
    absorbed = [recent, np.ones((len(errors), 1))]
    if model.continuous:
        absorbed.append(recent * carried * np.log(np.maximum(carried, 1e-30)) * taps[:, :1])
    used = ~series.y.missing & (steps_within(series.codes) > order)
    controls, pair = np.hstack(absorbed)[used], np.column_stack([older, innovations])[used]
    older, innovations = (pair - controls @ np.linalg.lstsq(controls, pair)[0]).T
    return float(older @ innovations / np.sqrt(np.sum((older * innovations) ** 2) + 1e-300))


def _clipped(values: np.ndarray) -> np.ndarray:
    reach = _CLIP * 1.4826 * np.median(np.abs(values))
    return np.clip(values, -reach, reach)
