"""Agencies' own files, against counts that were made independently."""

import warnings

import numpy as np
import pytest

import cartjax as cj
from cartjax.data.formula.model_frame import build_design
from tests.reference import shared_file

pytestmark = pytest.mark.filterwarnings("ignore::cartjax.DataWarning")


def read(name):
    return cj.read_table(shared_file(f"data/{name}"))


def series(table, response, **options):
    return build_design(f"`{response}` ~ 1", table, **options).y


def tally(y):
    """The rows, and those that are left-censored, right-censored and missing."""
    return len(y), *(y.counts[kind] for kind in ("left", "right", "missing"))


def test_phosphorus():
    y = series(read("phosphorus.txt.gz"), "lP", remark="cc", limit="lcl", time="time")
    assert tally(y) == (181, 28, 0, 7)
    assert y.kinds[1] == "left"


def test_cloud_ceiling():
    table = read("CloudCeiling.txt.gz")
    with pytest.warns(cj.DataWarning, match="codes={'1': 'right'}"):
        series(table, "y", remark="cc")
    assert tally(series(table, "y", remark="cc", codes={1: "right"})) == (716, 0, 290, 3)


@pytest.mark.slow
def test_usgs():
    table = read("usgs_choptank.rdb")
    assert set(table["site_no"]) == {"01491000", "01645000"}
    site = table[table["site_no"] == "01491000"]
    y = series(site, "p00608", remark="r00608")
    assert ((~y.missing).sum(), y.counts["left"], (y.upper == 0).sum()) == (833, 107, 3)
    assert site["sample_dt"][~y.missing].duplicated().sum() == 47
    with pytest.raises(ValueError, match=r"is 0 at line 1221 \(and 2 more\)"):
        y.log()


@pytest.mark.parametrize(("code", "rows", "left"), [("0111", 260, 184), ("0180", 265, 2)])
def test_itchen(code, rows, left):
    table = read("england_itchen.csv")
    table = table[table["det_id"] == code]
    assert tally(series(table, "result", remark="qualifier")) == (rows, left, 0, 0)
    assert series(table, "result", remark="qualifier", time="date_time").index.dtype.kind == "M"


def test_new_zealand():
    table = read("nz_wastewater.csv")
    assert table["SampleLocation"].nunique() == 135
    with pytest.raises(ValueError, match="no limit is given"):
        series(table, "sars_gcl", remark="Result")
    assert tally(series(table, "sars_gcl", remark="Result", limit=500)) == (19184, 3793, 0, 0)
    assert series(table, "sars_gcl", remark="Result", floor=500).counts["left"] == 3793 + 1343


def test_berlin():
    table = read("berlin_bathing.csv")
    with pytest.raises(ValueError, match="'´<15' in column 'eco_txt' at line 144"):
        series(table, "eco_txt")
    y = series(table, "eco_txt", codes={"´<15": "<15"})
    assert ((y.upper == 15) & ~y.observed).sum() == 333 + 1
    assert ((y.upper == 15) & y.observed).sum() == 128
    with pytest.raises(ValueError, match="may be 110 or 110000"):
        series(table, "cb_txt")
    y = series(table, "cb_txt", decimal=",")
    assert y.lower[table["cb_txt"].isin([">110.000", "2.300"])].tolist() == [110_000, 2300]
    assert table["temp_txt"].iloc[0] == 16.7


def test_gwsdat():
    table = read("gwsdat_wells.csv")
    assert tally(series(table, "Result", units=False)) == (1844, 615, 0, 0)
    toluene = table[table["Constituent"] == "Toluene"]
    assert len(toluene) == 391
    with pytest.raises(ValueError, match=r"mixed: 'ug/l'.*'mg/l'"):
        series(toluene, "Result")
    y = series(toluene, "Result", to_unit="mg/l", time="SampleDate", freq="M", duplicates="last")
    assert str(y.index[-1]) == "2009-11"


def test_niagara():
    table = read("niagara.csv")
    assert tally(series(table, "toxic", remark="cQ")) == (144, 21, 0, 0)
    assert "freq=14" in build_design("toxic ~ 1", table, remark="cQ", time="jday").notes[0]


def test_federal_funds():
    y = series(read("fedfunds.csv"), "FEDFUNDS", floor=0.25, time="DATE")
    assert tally(y) == (750, 85, 0, 0)


@pytest.mark.parametrize("suffix", ["", "2"])
def test_egret(suffix):
    y = series(read("egret_nitrate.csv"), f"Nitrate{suffix}", remark=f"remarkCode{suffix}")
    assert tally(y) == (7, 2, 0, 0)


def test_luebeck():
    table = read("luebeck_wakenitz.csv")
    y = series(table, "Nitrit NO2 [mg/l]")
    assert (len(y), y.upper[y.kinds == "left"].tolist()) == (18, [0.025])
    assert table["Tag"].iloc[0] == np.datetime64("2024-03-26")


def test_water_quality_portal():
    table = read("water_quality_portal.csv")
    options = {
        "remark": "ResultDetectionConditionText",
        "limit": "DetectionQuantitationLimitMeasure/MeasureValue",
    }
    with pytest.raises(ValueError, match=r"units .* are mixed"):
        series(table, "ResultMeasureValue", **options)
    assert tally(series(table, "ResultMeasureValue", units=False, **options)) == (275, 48, 0, 0)


def test_shellfish_stations():
    table, options = read("shellfish.csv"), {"groups": "Station", "time": "SDate"}
    frame = build_design("RawColi ~ trend()", table, **options)
    assert (tally(frame.y), frame.groups.nunique()) == ((10130, 5186, 18, 684), 239)
    assert frame.groups.tolist() == table["Station"].tolist()
    monthly = build_design("RawColi ~ trend()", table, freq="M", duplicates="last", **options)
    months = (12 * table["SDate"].dt.year + table["SDate"].dt.month).groupby(table["Station"])
    assert monthly.groups.value_counts().to_dict() == (months.max() - months.min() + 1).to_dict()


def test_platcov_patients():
    options = {"remark": "censor", "codes": {"none": "observed", "left": "left"}, "time": "Time"}
    table = read("platcov.csv")
    frame = build_design("log10_viral_load ~ 1", table, groups="ID", re_formula="Time", **options)
    assert (tally(frame.y), frame.groups.nunique()) == ((4360, 1203, 0, 0), 208)
    assert frame.exog_re["Time"].tolist() == table["Time"].tolist()


def test_uti_patients():
    options = {"remark": "RNAcens", "codes": {2: "right"}, "groups": "Patid"}
    frame = build_design("log10(RNA) ~ C(Fup)", read("uti_viral_load.csv"), **options)
    assert (tally(frame.y), frame.groups.nunique()) == ((373, 26, 7, 11), 72)


def said_of(name, formula, keep=None, **options):
    table = read(name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            build_design(formula, table.query(keep) if keep else table, **options)
        except ValueError as error:
            return " ".join([str(error), *(str(each.message) for each in caught)])
    return " ".join(str(each.message) for each in caught)


def test_ospar():
    copper = "statn == 'NOORDWK10' and param == 'CU'"
    table = read("ospar_water.txt").query(copper)
    y = series(table, "value", remark="qflag", codes={"D": "left", "Q": "left"})
    assert tally(y) == (189, 38, 0, 0)
    assert "'qflag'" in said_of("ospar_water.txt", "log(value) ~ 1", copper, time="date")
    assert "'munit'" in said_of("ospar_water.txt", "log(value) ~ 1", "statn == 'SYLT1'")
    site = "statn == 'Cork Harbour North Channel'"
    assert "'param'" in said_of("ospar_water.txt", "log(value) ~ 1", site, time="date")


def test_nadp():
    y = series(read("nadp_weekly.csv"), "NH4", remark="flagNH4", missing=-9)
    assert (y.counts["observed"], *tally(y)[1:]) == (848, 52, 0, 277)
    said = said_of("nadp_weekly.csv", "log(NH4) ~ 1", time="dateon")
    assert "remark='flagNH4'" in said and "missing=['-9']" in said and "floor" not in said
    monthly = series(read("nadp_monthly.csv"), "NH4", missing=-9, time=["yr", "month"])
    assert str(monthly.index[0]) == "1998-01"


def test_british_columbia():
    frame = build_design(
        "RESULT ~ trend()",
        read("bc_ems.csv"),
        remark="RESULT_LETTER",
        time="COLLECTION_START",
        ties=True,
    )
    assert (tally(frame.y), str(frame.times[0])) == ((10, 4, 0, 0), "1971-11-19 15:15:00")


def test_wells_with_dates_across():
    table = read("wells_dates_across.xlsx")
    frame = build_design(
        "Zinco ~ trend()", table, limit=1, time="Data de coleta", groups="row 1", ties=True
    )
    assert tally(frame.y) == (220, 4, 0, 100)
    assert (frame.groups[0], str(frame.times[0].date())) == ("Mon_Well_2", "2004-03-02")


def test_dino():
    y = series(read("dino_levels.csv"), "Stand (cm t.o.v. NAP)", time="Peildatum")
    assert (tally(y), str(y.index[0].date())) == ((2227 + 14, 0, 0, 14), "2003-02-14")


def test_dbhydro():
    table = read("dbhydro_florida_bay.csv")
    table = table[(table["Station.ID"] == "FLAB08") & (table["Test.Name"] == "CHLOROPHYLLA-SALINE")]
    samples = table[table["Sample.Type.New"] != "FCEB"]
    y = series(samples, "Value", remark="Remark.Code", time="Collection_Date")
    assert (len(table), tally(y)) == (22, (17, 0, 0, 0))


def test_everglades():
    table = read("everglades.csv").query("stn == 'G342C' and parameter == 'TOTAL SUSPENDED SOLIDS'")
    assert tally(series(table, "value", time="collection_date")) == (236, 0, 0, 105)
    assert (table["value"] == table["minimum_detection_limit"]).sum() == 33


def test_maine():
    table = read("maine_nutrients.csv").query("site == 'PR-17'")
    assert tally(series(table, "nh4_n", remark="nh4_n_cens", time="dt")) == (34, 2, 0, 11)


def test_masswater():
    table = read("masswater_results.xlsx")
    table = table[(table["Characteristic Name"] == "TP") & (table["Result Unit"] == "mg/l")]
    routine = table[table["Activity Type"] == "Sample-Routine"]
    assert (len(table), (table["Result Value"] == "BDL").sum()) == (48 + 32, 17)
    assert tally(series(routine, "Result Value", time="Activity Start Date")) == (48, 0, 0, 0)
