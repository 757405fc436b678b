import re
import runpy
from pathlib import Path

import pytest

from tests.reference import load_case, shared_file

SCRIPT = Path(__file__).parents[2] / "examples" / "platcov.py"


@pytest.mark.slow
@pytest.mark.filterwarnings("error::cartjax.DataWarning")
@pytest.mark.long
def test_each_drug_s_effect_is_that_of_the_exact_maximum(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("cartjax.runtime.cache.enable_cache", lambda: None)
    runpy.run_path(str(SCRIPT))["main"](
        [str(shared_file("data/platcov.csv")), "--out", str(tmp_path)]
    )
    text, (_, slope, *extra) = capsys.readouterr().out, load_case("platcov")["params"][:4]
    for drug, exact in zip(("molnupiravir", "nirmatrelvir"), extra, strict=True):
        line = next(line for line in text.splitlines() if line.startswith(drug))
        maximum, median, lower, upper = map(float, re.findall(r"\d+", line)[:4])
        # A standard error is about 13 points.
        assert [maximum, median] == pytest.approx([100 * exact / slope] * 2, abs=4)
        assert 0 < lower < median - 15 and median + 15 < upper
    assert {path.name for path in tmp_path.iterdir()} == {"patients.png", "coefficients.png"}
