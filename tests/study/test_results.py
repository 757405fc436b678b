import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from cartjax import study
from cartjax.study.summaries import text_tables

HOSTILE = r"=1+1 | $\undefined$ <b> & 5%"


@pytest.fixture(scope="module")
def results(finished):
    return study.load(finished)


def test_a_version_1_folder_opens(fixtures):
    folder = fixtures / "version-1"
    results = study.load(folder)
    assert results.scenarios == [{"phi": [-0.4, 0.12]}, {"phi": [0.3]}]
    written = pd.read_csv(folder / "summary.csv")
    pd.testing.assert_frame_equal(results.summary[written.columns], written, check_dtype=False)


def test_a_later_format_is_refused(fixtures, tmp_path):
    path = shutil.copytree(fixtures / "version-1", tmp_path / "later") / "design.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), "version": 2}))
    with pytest.raises(ValueError, match="format version 2"):
        study.load(path.parent)


def test_tables_show_each_statistic_with_its_error(results):
    row = results.summary.iloc[0]
    cell = f"{row['mean']:.2f} ({row['mean_mcse']:.2f})"
    header, _, first, *rest = results.to_markdown(statistics=["mean"], digits=2).splitlines()
    assert header.replace("|", " ").split() == [
        "phi",
        "model",
        "parameter",
        "truth",
        "used",
        "mean",
    ]
    assert [text.strip() for text in first.split("|")[2:-1]] == ["t", "const", "5.00", "6/6", cell]
    assert len(rest) == len(results.summary) - 1
    assert rf"t & const & 5.00 & 6/6 & {cell} \\" in results.to_latex(statistics=["mean"], digits=2)


def test_markup_in_a_cell_is_escaped():
    cells = [["name", "value"], [HOSTILE, "-1.5"]]
    assert r"=1+1 \| \$\\undefined\$ \<b\> \& 5%" in text_tables.markdown(cells)
    assert (
        r"=1+1 \textbar{} \$\textbackslash{}undefined\$ \textless{}b\textgreater{} \& 5\% & $-$1.5"
    ) in text_tables.latex(cells)


def test_a_name_stays_text_in_spreadsheets_and_figures(design, tmp_path):
    results = study.run(replace(design, models={HOSTILE: {"order": 1}}, replications=2), tmp_path)
    for name in ("summary.csv", "replicates.csv"):
        assert set(pd.read_csv(tmp_path / name)["model"]) == {f"'{HOSTILE}"}
    assert set(results.summary["model"]) == {HOSTILE}
    # Drawing would fail on the unknown command if the name were read as mathematics.
    results.plot_mse(fig=Figure()).draw_without_rendering()


def test_box_plots_mark_each_scenarios_median_and_truth(results):
    ax = next(ax for ax in results.plot_estimates(fig=Figure()).axes if ax.get_ylabel() == "ar.L1")
    assert [segment[0, 1] for segment in ax.collections[0].get_segments()] == [-0.4, 0.3]
    heights = np.concatenate([line.get_ydata() for line in ax.lines])
    for median in results.summary.query("parameter == 'ar.L1'")["median"]:
        assert np.isclose(heights, median).any()


def test_the_mse_plot_draws_the_summary(results):
    ax = next(ax for ax in results.plot_mse(fig=Figure()).axes if ax.get_title("left") == "x1")
    expected = results.summary.query("parameter == 'x1'")["mse"]
    np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), expected)
    with pytest.raises(ValueError, match="x must be one of 'phi'"):
        results.plot_mse(x="n")
