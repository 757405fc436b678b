import pytest

from cartjax.cli.fit.fit_pipeline import compile_ahead
from cartjax.runtime import programs
from tests.series import censored_model


@pytest.mark.slow
def test_no_program_begun_ahead_is_compiled_again_for_other_shapes(monkeypatch):
    monkeypatch.setattr(programs, "_made", {})
    model = censored_model()
    compile_ahead(model._specification, plots=False)
    begun = set(programs._made)
    results = model.fit()
    assert "converged" in results.summary() and results.imputed.notna().all()
    early, late = ({key[0] for key, _ in keys} for keys in (begun, set(programs._made) - begun))
    assert len(early) >= 4 and not early & late
