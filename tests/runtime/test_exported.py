import jax
import numpy as np
import pytest

from cartjax.runtime import exported


@pytest.fixture
def cache(tmp_path):
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    yield tmp_path
    jax.config.update("jax_compilation_cache_dir", before)


def test_an_exported_program_is_reused_and_a_damaged_one_replaced(cache):
    calls = []

    def lowered():
        return exported.lower("double", lambda x: calls.append(x) or 2 * x, np.float32(0)).as_text()

    first = lowered()
    assert lowered() == first and len(calls) == 1
    (stored,) = (cache / "cartjax-programs").iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert lowered() == first and len(calls) == 2
