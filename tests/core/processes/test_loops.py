import sys
from types import ModuleType

import jax
import numpy as np
import pytest

from cartjax.core.processes.loops import scan_rows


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
