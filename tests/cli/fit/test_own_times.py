import json

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.cli.files import OWN, OWN_ROWS, Page
from tests.reference import shared_file


@pytest.mark.slow
def test_noise_on_own_dates_reaches_every_output(run):
    files = "--imputed i.csv --forecast-out f.csv --table t.csv --save fit.bin"
    record = json.loads(run(f"{OWN} --noise --future dates.csv --json {files}").out)
    results = cj.load("fit.bin")
    assert (record["converged"], record["noise"], record["continuous"]) == (True, True, True)
    assert (record["params"], record["at_bound"]) == (results.params.to_dict(), results.at_bound)
    imputed, forecast = pd.read_csv("i.csv"), pd.read_csv("f.csv")
    assert imputed["date"].equals(pd.read_csv("own.csv")["date"])
    band = imputed[["smoothed", "smoothed_lower", "smoothed_upper"]]
    np.testing.assert_allclose(band, results.smoothed(), atol=1e-11)
    assert forecast["date"].tolist() == ["2016-01-15", "2016-03-01"]
    assert pd.read_csv("t.csv")["timescale"][0] == pytest.approx(results.params["timescale"])


@pytest.mark.slow
def test_the_report_tests_no_timescale_or_scale(run, tmp_path):
    from cartjax.report.tables import coefficients

    out, _ = run(f"{OWN} --noise --future dates.csv --report r.html --save fit.bin")
    assert f"{OWN_ROWS} rows on their own dates" in out and "1 at the time of another" in out
    assert "trend(): Each year, and all else equal" in Page(tmp_path / "r.html").text
    tested = coefficients(cj.load("fit.bin"), 0.05)["p-value"].dropna()
    assert list(tested.index) == ["Intercept", "trend()"]


@pytest.mark.slow
def test_order_auto_says_whether_it_took_noise(run, unfitted):
    out, err = run(f"{OWN} --noise --order auto")
    assert "The best model has order 1, with noise." in out
    assert "tried with noise only" in err


def test_by_lists_the_parameters_of_different_models_in_order(run, unfitted):
    even = pd.read_csv("sites.csv", dtype=str).query("site == '007'")
    pd.concat([even, pd.read_csv("own.csv").assign(site="own")]).to_csv("both.csv", index=False)
    run("both.csv 'log(conc) ~ 1' --time date --noise --by site --table t.csv")
    names = [name.removesuffix(" se") for name in pd.read_csv("t.csv") if name.endswith(" se")]
    assert names == ["Intercept", "ar.L1", "timescale", "sigma2", "sigma2.noise", "nu"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Give --noise, or --duplicates mean"),
        ("--noise --order 2", "even grid with --freq PERIOD"),
        ("--noise --order 0", "drop --noise"),
        ("--noise --freq M", "with --noise and no --freq"),
        ("--noise --forecast 3", "Give --future FILE with the column 'date'"),
        ("--noise --future next.csv", "Give --future FILE with the column 'date'"),
        ("--noise --future lab.csv", "--future has 2010-01-10, but"),
    ],
)
def test_an_error_names_its_flag(run, arguments, message):
    assert message in run(f"{OWN} {arguments}", code=1).err


@pytest.mark.slow
@pytest.mark.parametrize(("time", "rows"), [("date_time", 265), ("day", 264)])
def test_itchen_phosphate_fits_despite_its_repeated_row(run, time, rows):
    # The repeat is two minutes after its twin, and so is exact only by the day.
    table = pd.read_csv(shared_file("data/england_itchen.csv"), dtype=str)
    table.assign(day=table["date_time"].str[:10]).to_csv("itchen.csv", index=False)
    flags = f"--where det_id=0180 --remark qualifier --time {time} --noise --json"
    record = json.loads(run(f"itchen.csv 'log(result) ~ trend() + season()' {flags}").out)
    assert (record["converged"], record["continuous"], record["nobs"]) == (True, True, rows)
    assert any("repeats another exactly" in text for text in record["warnings"]) == (time == "day")
