import io
import json
import os
import zipfile

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import cartjax as cj
from tests.given import case_results
from tests.reference import FIXTURES

DAYS = pd.date_range("2021-03-01", periods=100, tz="Europe/Paris", name="day")


@pytest.fixture
def res():
    return case_results("left_n100", index=DAYS, rows={-1: (-np.inf, 4.0)}, transform="log")


@pytest.fixture
def path(res, tmp_path):
    res.save(tmp_path / "fit")
    return tmp_path / "fit"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)


def as_npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def test_a_loaded_result_summarises_forecasts_and_plots_as_the_original(res, path):
    assert os.listdir(path.parent) == ["fit"]
    loaded = cj.load(path)
    assert str(loaded.summary()) == str(res.summary())
    frames, pictures = [], []
    for result in (res, loaded):
        forecast = result.get_forecast(3, np.ones((3, 3)), parameter_uncertainty=True)
        frames.append(forecast.summary_frame(original_scale=True))
        figure, picture = Figure(), io.BytesIO()
        result.plot_fit(figure.add_subplot(), forecast=forecast)
        figure.savefig(picture, format="raw")
        pictures.append(picture.getvalue())
    pd.testing.assert_frame_equal(*frames, check_exact=True)
    assert pictures[0] == pictures[1]
    pd.testing.assert_frame_equal(loaded.trace, res.trace)


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_version_opens(version):
    res = cj.load(FIXTURES / f"results_v{version}.cartjax")
    assert res.converged
    assert res.model.y.counts["left"] == 24
    np.testing.assert_allclose(
        res.params, [-3.8256, 0.4774, -0.0131, 0.4552, 0.0483, 3.3641], atol=5e-5
    )
    assert res.llf == pytest.approx(-35.3481, abs=5e-5)
    later = {"date": ["2024-01-14"], "p": ["<0.05"], "flow": [20.0]}
    frame = res.get_forecast(1, later).summary_frame(original_scale=True)
    assert str(frame.index[0]) == "2024-01"
    np.testing.assert_allclose(frame.iloc[0], [0.09012, 0.04664, 0.17414], atol=5e-6)
    assert res.append(later).model.y.kinds[-1] == "left"


@pytest.mark.parametrize("name", ["results_v4", "posterior_v3"])
def test_a_file_that_holds_its_key_opens(name, tmp_path):
    saved = cj.load(FIXTURES / f"{name}.cartjax")
    assert saved.converged and 0.3 < saved.params["log(flow)"] < 0.7
    saved.save(tmp_path / "again")
    for each in (saved, cj.load(tmp_path / "again")):
        assert each.model.notes[-1:] == ["This is the series with site 'Well#1'."]


def test_a_file_of_version_2_with_noise_opens():
    res = cj.load(FIXTURES / "results_v2_noise.cartjax")
    np.testing.assert_allclose(
        res.params, [1.1865, 1.9162, 23.4339, 1.4594, 0.3989, 4.2747], atol=5e-5
    )
    assert (res.llf, res.imputed.sum()) == pytest.approx((-145.6591, 101.2143), abs=5e-5)
    assert res.model.noise and res.model.times[-1] == pd.Timestamp("2023-04-05 15:00:00")
    far = res.forecast(exog={"date": ["2100-01-01"], "flow": [0.0]})
    assert far.iloc[0] == pytest.approx(res.params.iloc[0])


def test_values_already_computed_are_read_rather_than_computed_again(res, path):
    unknown = cj.load(path)._record
    assert unknown.known_moments is None and unknown.known_likelihood is None
    llf, imputed, weights = res.llf, res.imputed, res.weights
    res.save(path)
    loaded = cj.load(path)
    assert loaded._record.known_moments and loaded._record.known_likelihood
    assert (loaded.llf, loaded.llf_mcse) == (llf, res.llf_mcse)
    assert loaded.imputed.equals(imputed)
    assert loaded.weights.equals(weights)


@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.999])
def test_a_truncated_file_says_so(path, kept):
    content = path.read_bytes()
    path.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(ValueError, match="truncated, damaged"):
        cj.load(path)


def test_a_changed_number_is_noticed(res, path):
    number = res.params.to_numpy()[:1]
    path.write_bytes(path.read_bytes().replace(number.tobytes(), (number + 1).tobytes()))
    with pytest.raises(ValueError, match="damaged"):
        cj.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "version 99, from a newer cartjax"),
        ({"kind": "Panel"}, "kind 'Panel'"),
        ({"format": "other"}, "not a saved cartjax result"),
    ],
)
def test_another_format_is_refused(path, change, message):
    rewrite(path, "header.json", lambda text: json.dumps(json.loads(text) | change))
    with pytest.raises(ValueError, match=message):
        cj.load(path)


@pytest.mark.parametrize(
    ("array", "message"), [(np.array([{}] * 7), "allow_pickle"), (np.ones(3), "params has shape")]
)
def test_pickled_or_misshapen_arrays_are_refused(path, array, message):
    rewrite(path, "params.npy", lambda _: as_npy(array))
    with pytest.raises(ValueError, match=message):
        cj.load(path)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(res, path, monkeypatch):
    def full_disk(*args, **options):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match=r"No space left.*fit"):
        res.save(path)
    assert (path.read_bytes(), os.listdir(path.parent)) == (before, ["fit"])


def test_a_bad_path_is_named(res, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent.fit'"):
        res.save(tmp_path / "absent" / "fit")
    with pytest.raises(ValueError, match="folder"):
        res.save(tmp_path)
    with pytest.raises(FileNotFoundError):
        cj.load(tmp_path / "fit")
