"""The parameters by name, in the coordinates in which they are fitted."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

NU_RANGE = (1.0, 200.0)


class Theta(NamedTuple):
    """The paper's θ. Newton's method works on its `vector`, of length d = q + m + 2."""

    beta: Array  # (q,)
    structure: Array  # (m,) the process's own coordinates, such as φ
    log_sigma2: Array  # ()
    inv_nu: Array  # () 1/ν; 0 for the normal

    @property
    def vector(self) -> Array:
        return jnp.concatenate(
            [self.beta, self.structure, self.log_sigma2[None], self.inv_nu[None]]
        )

    @classmethod
    def from_vector(cls, vector: Array, columns: int) -> "Theta":
        return cls(vector[:columns], vector[columns:-2], vector[-2], vector[-1])
