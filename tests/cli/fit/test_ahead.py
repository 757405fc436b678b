from argparse import Namespace

import pytest

from cartjax.cli.fit.ahead import get_ahead
from cartjax.runtime import programs
from tests.series import censored_model


@pytest.mark.slow
def test_no_program_begun_ahead_is_compiled_again_for_other_shapes(monkeypatch):
    monkeypatch.setattr(programs, "_made", {})
    model = censored_model()
    get_ahead(model._specification, Namespace(report=None))
    begun = set(programs._made)
    results = model.fit()
    assert "converged" in results.summary() and results.imputed.notna().all()
    early, late = ({key[0] for key, _ in keys} for keys in (begun, set(programs._made) - begun))
    assert len(early) >= 4 and not early & late
