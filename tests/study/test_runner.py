import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax import study
from cartjax.study.work.chunks import Chunk, fit_chunk, remaining


def table(folder):
    return pd.read_csv(folder / "replicates.csv")


def chunk_files(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "chunks").iterdir()}


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_a_row_is_the_fit_of_its_replicate(design, finished):
    rows = table(finished)
    assert rows[["scenario", "replicate"]].to_numpy().tolist() == [
        [scenario, replicate] for scenario in range(2) for replicate in range(6)
    ]
    row, sample = rows.iloc[10], design.sample(1, 4)
    model = cj.CensoredAR(sample.y, sample.exog, order=1)
    [alone] = cj.fit_many([model], seed=[int(row["seed"])], tol=design.tol)
    for name in model.param_names:
        found = [row[f"{field}.{name}"] for field in ("estimate", "se", "lower", "upper")]
        assert found == pytest.approx(
            [alone.params[name], alone.bse[name], *alone.conf_int().loc[name]], nan_ok=True
        )
    nu = alone.params["nu"]
    assert row["estimate.variance"] == pytest.approx(alone.params["sigma2"] * nu / (nu - 2))
    assert row[["phi", "truth.ar.L1"]].tolist() == ["[0.3]", 0.3]
    assert row["share_censored"] == sample.y.counts["left"] / 100


@pytest.mark.slow
def test_a_lag_beyond_the_truth_is_truly_zero(fixtures, tmp_path):
    study.run(replace(study.read_design(fixtures / "small.toml"), replications=1), tmp_path)
    row = table(tmp_path).iloc[1]
    assert row[["phi", "truth.ar.L1", "truth.ar.L2"]].tolist() == ["[0.3]", 0.3, 0]


@pytest.mark.parametrize(("chunk_size", "workers"), [(1, 0), (4, 1), (2, 3)])
def test_chunk_size_and_workers_change_nothing(design, finished, tmp_path, chunk_size, workers):
    with ThreadPoolExecutor(max(workers, 1)) as pool:
        study.run(design, tmp_path, executor=pool if workers else None, chunk_size=chunk_size)
    pd.testing.assert_frame_equal(table(tmp_path), table(finished), rtol=1e-6)


def test_more_replications_extend_a_study_and_fewer_summarise_a_part(design, finished, tmp_path):
    study.run(replace(design, replications=2), tmp_path)
    before = chunk_files(tmp_path)
    study.run(design, tmp_path, chunk_size=3)
    assert before.items() < chunk_files(tmp_path).items()
    pd.testing.assert_frame_equal(table(tmp_path), table(finished), rtol=1e-6)
    assert set(study.run(replace(design, replications=4), tmp_path).summary["fits"]) == {4}


def test_only_the_gaps_remain(design):
    done = [(0, 1), (0, 2), *((1, replicate) for replicate in range(9))]
    finished = pd.DataFrame(done, columns=["scenario", "replicate"]).assign(model="t")
    chunks = remaining(design, finished, lambda scenario: 2)
    assert chunks == [Chunk(0, *span, ("t",)) for span in [(0, 1), (3, 5), (5, 6)]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 4}, "its seed is 3, not 4"),
        ({"tol": 0.2}, "its tol is 0.1"),
        ({"grid": {"phi": [[0.3]]}}, "its grid"),
        ({"models": {"t": {"order": 2}}}, "its models"),
        ({"measures": {"variance": lambda results, sample: 1.0}}, "its measures"),
    ],
)
def test_a_folder_with_another_design_is_refused(design, copy, changes, message):
    before = chunk_files(copy), (copy / "summary.csv").read_bytes()
    with pytest.raises(ValueError, match=f"holds a different design.*{message}"):
        study.run(replace(design, **changes), copy)
    assert (chunk_files(copy), (copy / "summary.csv").read_bytes()) == before


def test_an_edited_python_generator_is_another_design(design, tmp_path):
    def with_limit(left):
        def generate(scenario, rng):
            return design.generate({**scenario, "left": left}, rng)

        return replace(design, generate=generate, replications=1)

    for _ in range(2):
        study.run(with_limit(3.45), tmp_path)
    with pytest.raises(ValueError, match="gave other data"):
        study.run(with_limit(3.4501), tmp_path)


def test_a_folder_of_other_work_is_left_alone(design, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(ValueError, match="holds other work"):
        study.run(design, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["summary.csv"]


def test_a_damaged_chunk_is_named_and_can_be_made_again(design, finished, copy):
    chunk = min((copy / "chunks").iterdir())
    chunk.write_bytes(chunk.read_bytes()[:100])
    with pytest.raises(ValueError, match=f"{chunk.name} is damaged; delete it"):
        study.run(design, copy)
    chunk.unlink()
    study.run(design, copy)
    assert (copy / "replicates.csv").read_bytes() == (finished / "replicates.csv").read_bytes()


def test_a_model_that_cannot_be_built_is_a_counted_failure(design, finished, tmp_path):
    def sometimes(sample):
        exog = sample.exog.assign(x1=1.0) if sample.exog["x1"][0] > 0 else sample.exog
        return cj.CensoredAR(sample.y, exog, order=1)

    results = study.run(replace(design, models={"t": sometimes}), tmp_path)
    collinear = np.array([design.sample(s, r).exog["x1"][0] > 0 for s in (0, 1) for r in range(6)])
    assert 0 < collinear.sum() < 12
    np.testing.assert_array_equal(results.replicates["status"] == "INVALID_MODEL", collinear)
    assert results.failures["error"].str.contains("x1").all()
    assert results.summary.groupby("scenario")["failures"].first().sum() == collinear.sum()
    np.testing.assert_allclose(
        results.replicates["estimate.x1"][~collinear], table(finished)["estimate.x1"][~collinear]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"models": {"t": {"dist": "cauchy"}}}, "model 't': dist"),
        ({"grid": {"phi": [[0.3], [1.2]]}}, r"phi = \[1.2\]: phi is not stationary"),
        ({"generate": lambda scenario, rng: study.Sample(np.random.rand(50))}, "its rng argument"),
    ],
)
def test_a_design_that_cannot_work_stops_before_anything_is_written(
    design, tmp_path, changes, message
):
    with pytest.raises(ValueError, match=message):
        study.run(replace(design, **changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_error_on_a_worker_reaches_the_caller_and_finished_chunks_stay(design, tmp_path):
    def fragile(results, sample):
        return 1 / (sample.truth["ar.L1"] - 0.3)

    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError):
        study.run(replace(design, measures={"fragile": fragile}), tmp_path, executor=pool)
    assert study.load(tmp_path).replicates["scenario"].tolist() == [0] * 6


def test_a_worker_with_another_release_is_refused(design):
    with pytest.raises(ValueError, match="install the same everywhere"):
        fit_chunk(design, Chunk(0, 0, 1), "0.0.0")
