import sys
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from cartjax.core.processes.loops import batch_max, scan_rows, sum_over_rows


@pytest.mark.parametrize("absence", [None, "the modules", "the function"])
def test_a_fused_scan_is_a_plain_one_where_jax_cannot_mark_it(monkeypatch, absence):
    for name in ("xla_metadata", "scheduling_groups") if absence else ():
        stand_in = ModuleType(name) if absence == "the function" else None
        monkeypatch.setitem(sys.modules, f"jax.experimental.{name}", stand_in)

    def step(total, value):
        return total + value, total + value

    sums = jax.jit(lambda values: scan_rows(step, 0.0, values, fused=True, reverse=True)[1])
    values = np.array([1, 2, 4], np.float32)
    assert sums(values).tolist() == [7, 6, 4]
    assert ("xla_cpu_small_call" in sums.lower(values).as_text()) == (absence is None)


@pytest.mark.parametrize("rows", [1, 2])
def test_a_fused_scan_has_lanes_enough_for_several_threads(rows):
    values = np.random.default_rng(0).random((rows, 2_000_000), np.float32)
    np.testing.assert_array_equal(jax.jit(sum_over_rows)(values), values.sum(0))


def test_batch_max_is_the_value_alone_and_the_largest_of_any_batch():
    values = jnp.array([[1, 5, 2], [7, 0, 3]])
    assert batch_max(values[0, 0]) == 1
    np.testing.assert_array_equal(jax.vmap(batch_max)(values[0]), [5, 5, 5])
    np.testing.assert_array_equal(jax.vmap(jax.vmap(batch_max))(values), np.full((2, 3), 7))
