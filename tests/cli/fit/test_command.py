import json
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.cli import main
from tests.cli.files import FORMULA, MARKUP, MONTHLY, ROWS, SPREADSHEET, Page, site


def library_fit(**options):
    table = cj.read_table("lab.csv")
    model = cj.CensoredAR.from_formula(FORMULA, table, time="date", freq="M", **options)
    # The command compiles for a single fit, and other compiler settings round differently.
    model._compilation = model._compilation._replace(few_fits=True)
    return model.fit()


def test_it_prints_what_it_read_and_then_the_summary(fit):
    out, err = fit(MONTHLY)
    results = library_fit()
    left = results.model.y.counts["left"]
    reading, _, summary = out.partition("\n\n")
    assert f"{ROWS} periods of M, 2010-01 to 2017-12" in reading
    assert f"{left} left-censored, 0 right-censored, 0 interval-censored, 1 missing" in reading
    assert f"<0.5 ({left} rows)" in reading
    assert f"Longest run: {results.model.y.longest_run} rows" in reading
    expected = str(results.summary()).replace("model.sample()", "--method posterior")
    assert summary.split() == expected.split()
    assert err == ""


def test_json_is_one_object_with_the_library_s_numbers(fit):
    record, results = json.loads(fit(f"{MONTHLY} --json").out), library_fit()
    assert list(record["params"].items()) == list(results.params.items())
    assert record["bse"]["ar.L1"] == results.bse["ar.L1"]
    assert (record["llf"], record["converged"]) == (results.llf, True)
    assert record["counts"] == results.model.y.counts
    assert (record["version"], record["kind"]) == (1, "CensoredAR")


def test_every_file_is_written_and_agrees_with_the_saved_fit(fit, tmp_path):
    files = "--imputed i.csv --forecast-out f.csv --table t.csv --save fit.bin --report r.html"
    assert "2018-02" in fit(f"{MONTHLY} --future next.csv {files}").out
    results = cj.load("fit.bin")
    imputed, forecast = pd.read_csv("i.csv"), pd.read_csv("f.csv")
    np.testing.assert_allclose(imputed["imputed"], results.imputed, atol=1e-11)
    assert (imputed["original_upper"][imputed["kind"] == "left"] <= 0.5).all()
    assert forecast["date"].tolist() == ["2018-01", "2018-02"]
    np.testing.assert_allclose(forecast["mean"], results.forecast(2, pd.read_csv("next.csv")))
    assert pd.read_csv("t.csv")["log(flow)"][0] == pytest.approx(results.params["log(flow)"])
    page = Page(tmp_path / "r.html")
    assert len(page.links) == page.tags.count("img") >= 3
    assert all(link.startswith("data:image/png") for link in page.links)
    assert f"{results.params['ar.L1']:.4f}" in page.text


@pytest.mark.slow
def test_by_gives_each_series_a_result_or_a_reason(fit):
    command = f"sites.csv '{FORMULA}' --time date --json"
    records = [json.loads(line) for line in fit(f"{command} --by site").out.splitlines()]
    records = {record["by"]["site"]: record for record in records}
    assert {name for name, record in records.items() if not record["converged"]} == {"../short"}
    assert "Too few rows" in records["../short"]["reason"]
    assert records["../short"].keys() == records["007"].keys()
    alone = json.loads(fit(f"{command} --where site=007").out)
    assert alone["params"] == pytest.approx(records["007"]["params"])


def test_the_file_s_text_stays_text_in_every_output(fit, tmp_path):
    files = "--report r.html --table t.csv --imputed i.csv --save fits"
    out, _ = fit(f"sites.csv '{FORMULA}' --by site {files}")
    assert "4 series: 3 converged, 0 did not, 1 could not be fitted" in out
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert MARKUP in page.text
    for name in ("t.csv", "i.csv"):
        assert f"'{SPREADSHEET}" in set(pd.read_csv(name, dtype=str)["site"])
    saved = sorted(path.name.partition("~")[0] for path in (tmp_path / "fits").iterdir())
    assert saved == ["007.cartjax", "1_1", "script_alert_1_script"]


@pytest.mark.slow
def test_order_auto_takes_the_lowest_bic(fit):
    record = json.loads(fit(f"{MONTHLY} --order auto --max-order 1 --json").out)
    bic = {row["order"]: row["bic"] for row in record["orders"]}
    assert bic[1] < bic[0]
    assert record["order"] == 1


def test_a_fit_that_does_not_converge_says_so_everywhere(fit, tmp_path):
    out, err = fit(f"{MONTHLY} --max-sweeps 30 --tol 0.001 --json --imputed i.csv --report r.html")
    assert json.loads(out)["converged"] is False
    assert "Not converged" in err
    assert "Not converged" in Page(tmp_path / "r.html").text
    assert not (tmp_path / "i.csv").exists()


def test_where_takes_alternatives_and_ranges(fit):
    where = "--where site=007 --where site=../SHORT --where 'date>=2010-02' --where 'date<=2010'"
    out, _ = fit(f"sites.csv 'conc ~ 1' {where} --order 13", code=1)
    assert "13 of them" in out


def test_where_reads_a_spreadsheet_s_day_numbers_as_dates(fit):
    pd.DataFrame({"date": [43830, 43831, 43832], "y": [1, 2, 3]}).to_csv("days.csv", index=False)
    assert "2 of them" in fit("days.csv 'y ~ 1' --where 'date>=2020'", code=1).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("none.csv 'y ~ 1'", "none.csv: No such file"),
        ("'conc ~ 1' lab.csv", "file comes before the formula"),
        ("lab.csv conc /home/me flow", "put quotes around a formula"),
        ("lab.csv 'conc ~ flwo'", "Did you mean 'flow'"),
        ("sites.csv 'conc ~ flwo' --by site", "Did you mean 'flow'"),
        ("lab.csv 'conc ~ 1' --by sight", "no column 'sight'"),
        ("lab.csv 'conc ~ 1' --tiem date", "did you mean --time"),
        ("lab.csv 'conc ~ 1' --where site=7", "Did you mean '007'"),
        ("lab.csv 'conc ~ lag(flow)' --time date", "even grid with --freq PERIOD"),
        ("sites.csv 'conc ~ 1' --time date", "--duplicates mean"),
        ("lab.csv 'conc ~ 1' --floor 1,000", "may be 1 or 1000"),
        ("lab.csv 'conc ~ 1' --order two", "neither a whole number nor auto"),
        ("lab.csv 'conc ~ 1' --nu 4 --dist normal", "--nu applies to the t"),
        ("lab.csv 'conc ~ 1' --imputed ./lab.csv", "would overwrite FILE"),
        ("lab.csv 'conc ~ 1' --report no/r.html", "no folder"),
        (f"{MONTHLY} --forecast 3", "give --future FILE"),
        (f"{MONTHLY} --forecast 3 --future next.csv", "have 2 rows"),
    ],
)
def test_an_error_is_one_line_that_names_the_remedy(fit, capsys, arguments, message):
    assert main(["fit", *shlex.split(arguments)]) in (1, 2)
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


@pytest.mark.parametrize(
    ("cells", "arguments", "message"),
    [
        ("y\n1\n2\nlimit=3", "'y ~ 1'", "Cannot read 'limit=3' in"),
        ("x,y\n1,1\n2,2\n3,{0}%s", "'y ~ 1'", "with --code '{0}%s=MEANING':"),
        ("x,y\n1,1\n2,2\n3,no sample", "'y ~ 1'", "skip it with --missing 'no sample'."),
        ("y,flag\n1,\n2,Q7", "'y ~ 1' --remark flag", "as in --code Q7=MEANING;"),
        ("y,x\n1,2\n2,3", "'y ~ x' --encoding none", "try --encoding cp1252."),
        ("y,x\n1,2\n2,3", "'y ~ season()'", "Name them with --time COLUMN"),
        ("y,units\n1,mg/L\n2,pH", "'y ~ 1'", "one unit with --where, or give --ignore-units"),
        ("y,t\n1,03/04/2020\n2,05/06/2020", "'y ~ 1' --time t", "--dayfirst or --monthfirst"),
    ],
)
def test_a_fault_in_the_file_names_its_flag(fit, tmp_path, cells, arguments, message):
    (tmp_path / "odd.csv").write_text(cells)
    assert message in fit(f"odd.csv {arguments}", code=1).err


def test_a_fault_of_the_model_names_the_term(fit):
    err = fit("lab.csv 'conc ~ flow + I(2 * flow)'", code=1).err
    assert "The covariate 'I(2 * flow)' is collinear" in err


def test_notes_warnings_and_advice_speak_of_flags(fit, tmp_path):
    (tmp_path / "old.csv").write_bytes(site("é", 1).drop(index=40).to_csv().encode("cp1252"))
    out, err = fit(f"old.csv '{FORMULA}' --max-sweeps 30 --tol 0.001")
    remarks = " ".join(out.rpartition("=====")[2].split())
    assert "Raise --max-sweeps, loosen --tol" in remarks
    assert "give --encoding NAME" in remarks
    assert "give --time date and --freq M" in err


def test_a_fault_in_the_file_is_found_without_the_slow_imports(fit):
    program = (
        "import sys; from cartjax.cli import main; "
        "code = main(['fit', 'lab.csv', 'conc ~ flwo']); "
        "print(code, sorted({'jax', 'formulaic'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "1 []\n"), done.stderr
    assert done.stderr.startswith("cartjax: error:")
    assert "Did you mean 'flow'" in done.stderr


def test_the_table_has_p_values_and_each_series_period(fit):
    fit(f"{MONTHLY} --table t.csv")
    row = pd.read_csv("t.csv").iloc[0]
    assert (row["start"], row["end"]) == ("2010-01", "2017-12") and np.isnan(row["sigma2 p"])
    assert row["ar.L1 p"] == pytest.approx(library_fit().pvalues["ar.L1"])


def test_a_repeated_flag_never_drops_the_first(fit):
    assert "--freq is given twice, as M and W" in fit(f"{MONTHLY} --freq W", code=2).err
    assert "two meanings" in fit(f"{MONTHLY} --code L=left --code L=right", code=1).err
