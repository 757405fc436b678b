import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from tests.reference import load_case, shared_file

SCRIPT = Path(__file__).parents[2] / "examples" / "phosphorus.py"


def first_column(text, title, names):
    lines = text[text.index(title) :].splitlines()
    return [float(next(row for row in lines if row.startswith(f"{n} ")).split()[1]) for n in names]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::cartjax.DataWarning")
@pytest.mark.long
def test_the_papers_application(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("CARTJAX_DATA", str(shared_file("data/phosphorus.txt.gz").parent))
    runpy.run_path(str(SCRIPT))["main"](["--out", str(tmp_path)])
    text = capsys.readouterr().out

    beta = [f"Q{quarter}{slope}" for slope in ("", ":lQ") for quarter in range(1, 5)]
    for title, name, others in [
        ("with t innovations", "phosphorus_t", ["sigma2", "nu"]),
        ("with normal innovations", "phosphorus_normal_stationary", ["sigma2"]),
        ("AR(2), Student-t", "phosphorus_ar2_stationary", ["ar.L2", "sigma2", "nu"]),
    ]:
        case, printed = load_case(name), first_column(text, title, [*beta, "ar.L1", *others])
        # Five times the example's `tol`.
        assert np.all(np.abs(printed - case["params"]) < 0.1 * case["bse"])

    for title, published in [("with t", [0.101, 0.240]), ("with normal", [0.126, 0.255])]:
        assert first_column(text, title, ["MSPE", "MAPE"]) == pytest.approx(published, abs=0.005)

    for name in ("predictions", "residuals-t", "residuals-normal", "convergence-t"):
        inked = np.mean(imread(tmp_path / f"{name}.png")[..., :3].min(axis=-1) < 0.9)
        assert 0.02 < inked < 0.6
