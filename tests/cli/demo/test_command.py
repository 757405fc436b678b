import pytest

import cartjax as cj
from cartjax.cli import main


@pytest.mark.slow
def test_the_demo_sets_its_fit_beside_the_truth(capsys, monkeypatch):
    monkeypatch.setattr(cj, "enable_cache", lambda: None)
    assert main(["demo"]) == 0
    text, complaints = capsys.readouterr()
    assert text.startswith("SIMULATED") and not complaints
    assert "Status:    converged" in text and "6 missing" in text

    lines = text[text.index("half the limit  off by") :].splitlines()[1:7]
    rows = {name: list(map(float, cells)) for name, *cells in map(str.split, lines)}
    assert rows["log(flow)"][0] == 0.6
    assert all(off_by < 4 for _, _, off_by, *_ in rows.values())
    # A value that does not follow the flow flattens the slope.
    assert rows["log(flow)"][3] < rows["log(flow)"][1]

    trends = text[text.index("Sampling the posterior") :].splitlines()[2:4]
    (fit, *narrow), (posterior, *wide) = (line.split() for line in trends)
    assert (fit, posterior) == ("fit", "posterior")
    assert float(narrow[2]) - float(narrow[0]) < float(wide[2]) - float(wide[0])
    assert "Caution:" in text and "model.sample()" not in text


def test_a_bad_seed_is_one_line(capsys, monkeypatch):
    monkeypatch.setattr(cj, "enable_cache", lambda: None)
    assert main(["demo", "--seed", "-1"]) == 1
    assert capsys.readouterr().err.startswith("cartjax: error: seed must be")
