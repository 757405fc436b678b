"""The process that docs/architecture.md adds, against a direct maximum of its likelihood."""

import numpy as np
import pytest
from scipy import optimize, stats

from tests.test_docs import ROOT, run_page


@pytest.mark.slow
def test_a_new_process_needs_no_change_to_the_engine():
    page = run_page(ROOT / "docs" / "architecture.md")
    y, exog, found = page["y"], page["exog"], page["found"]

    def loss(params):
        beta, phi, sigma2, nu = params
        errors = y - exog @ [beta]
        return -stats.t.logpdf(errors[4:] - phi * errors[:-4], nu, scale=np.sqrt(sigma2)).sum()

    best = optimize.minimize(loss, [1, 0.6, 1, 4], method="Nelder-Mead", tol=1e-9).x
    assert found.status == 0
    np.testing.assert_allclose(found.params, best, rtol=1e-4)
