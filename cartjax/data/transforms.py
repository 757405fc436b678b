"""The increasing functions that may be applied to a censored response."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Transform(NamedTuple):
    """An increasing function on (`floor`, inf), and on `floor` itself where it is finite there."""

    forward: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], np.ndarray]
    floor: float


TRANSFORMS = {
    "log": Transform(np.log, np.exp, 0.0),
    "log10": Transform(np.log10, lambda z: np.power(10.0, z), 0.0),
    "log2": Transform(np.log2, np.exp2, 0.0),
    "log1p": Transform(np.log1p, np.expm1, -1.0),
    "sqrt": Transform(np.sqrt, lambda z: np.square(np.maximum(z, 0.0)), 0.0),
}
