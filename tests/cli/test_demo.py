import numpy as np
import pytest

from cartjax.cli import demo, main


@pytest.mark.slow
def test_the_demo_goes_from_its_file_to_a_sentence_and_a_report(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr("cartjax.enable_cache", lambda: None)
    assert main(["demo", "--out", str(tmp_path / "demo")]) == 0
    text, complaints = capsys.readouterr()
    assert text.startswith("SIMULATED") and not complaints
    assert "phosphorus, adjusted for log(flow)," in text
    rows = text[text.index("The change a year") :].splitlines()[1:4]
    assert [row[2:18].strip() for row in rows] == ["the truth", "cartjax", "half the limit"]
    assert "<h1>phosphorus</h1>" in (tmp_path / "demo/simulated_river.html").read_text("utf-8")


def test_half_the_limit_finds_a_fall_whatever_the_seed():
    uppers = [demo.half_the_limit(demo.simulate_river(seed))[2] for seed in range(30)]
    assert np.mean(np.less(uppers, 0)) > 0.9


def test_a_bad_seed_is_one_line(capsys):
    assert main(["demo", "--seed", "-1"]) == 1
    assert capsys.readouterr().err.startswith("cartjax: error: seed must be")
