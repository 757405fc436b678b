import re
import runpy
from pathlib import Path

import numpy as np
import pytest

from tests.reference import shared_file

SCRIPT = Path(__file__).parents[2] / "examples" / "choptank.py"


@pytest.mark.slow
@pytest.mark.filterwarnings("error::cartjax.DataWarning", "error::cartjax.ConvergenceWarning")
@pytest.mark.long
def test_each_normalised_figure_is_near_the_published_one(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("cartjax.runtime.cache.enable_cache", lambda: None)
    files = [str(shared_file(f"data/choptank_{name}.csv")) for name in ("nitrate", "flow")]
    runpy.run_path(str(SCRIPT))["main"]([*files, "--out", str(tmp_path)])
    text = capsys.readouterr().out
    assert "the flow-normalised load of nitrate very likely rose" in text
    lines = [line for line in text.splitlines() if line.startswith("water year")]
    figures = np.array([re.findall(r"[\d.]+", line)[1:] for line in lines], float)
    ours, lower, upper, theirs, their_lower, their_upper = figures.T
    assert len(lines) == 6 and (lower < their_upper).all() and (their_lower < upper).all()
    assert np.median(np.abs(ours / theirs - 1)) < 0.08
    assert {path.name for path in tmp_path.iterdir()} == {"concentration.png", "load.png"}
