import jax
import numpy as np
import pytest

from cartjax.core.linalg import solve_positive


@pytest.mark.parametrize(("size", "one_by_one"), [(3, False), (12, True), (40, True)])
def test_a_large_batch_is_not_handed_to_lapack_whole(size, one_by_one):
    """That would hang the process whenever all of XLA's threads came to it together."""
    roots = np.random.default_rng(0).normal(size=(4, 5, size, 2 * size))
    matrices, right = roots @ roots.mT, np.ones(size)
    solve = jax.vmap(jax.vmap(solve_positive, (0, None)), (0, None))
    with jax.enable_x64(True):
        np.testing.assert_allclose(solve(matrices, right), np.linalg.solve(matrices, right), 1e-8)
        for platform, loops in (("cpu", one_by_one), ("cuda", False)):
            program = jax.export.export(jax.jit(solve), platforms=[platform])(matrices, right)
            assert ("stablehlo.while" in program.mlir_module()) == loops
