import jax
import jax.numpy as jnp
import numpy as np

from cartjax.core.posterior.run import batch_max


def test_it_is_the_value_alone_and_the_largest_of_any_batch():
    values = jnp.array([[1, 5, 2], [7, 0, 3]])
    assert batch_max(values[0, 0]) == 1
    np.testing.assert_array_equal(jax.vmap(batch_max)(values[0]), [5, 5, 5])
    np.testing.assert_array_equal(jax.vmap(jax.vmap(batch_max))(values), np.full((2, 3), 7))
