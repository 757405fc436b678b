import pytest

from cartjax import study


@pytest.fixture
def text(fixtures):
    return (fixtures / "small.toml").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_design_reads_alike_however_it_was_saved(fixtures, text, tmp_path, encoding, newline):
    path = tmp_path / "design.toml"
    path.write_text(f"# σ² and ν\nversion\u00a0= 1\n{text}", encoding=encoding, newline=newline)
    assert study.read_design(path) == study.read_design(fixtures / "small.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed = 3", "seed = ", r"not valid TOML.*line 3"),
        ("seed = 3", "sead = 3", "Did you mean 'seed'"),
        ("seed = 3", "version = 2", "upgrade cartjax"),
        ("sigma2 =", "sigma =", "Did you mean 'sigma2'"),
        ("n = 100\n", "", "n is not set"),
        ("n = 100", "n = 100.5", "n must be a whole number"),
        ("n = 100", "n = 100_000_000", "at most 1,000,000"),
        ("n = 100", "n = 100\nphi = [0.1]", "under both"),
        ("n = 100", "n = 100\ntol = 0.1", "move it above"),
        ("left = 3.45", "left = [1, 2]", r"move it to \[grid\]"),
        ("left = 3.45", 'left = "3,45"', "left must be a number"),
        ("left = 3.45", "left = nan", "left must be a number"),
        ("missing = 0.02", "missing = 20", "missing is a share"),
        ("0.5, 0.9]", "0.5]", "beta has 2 values but needs 3"),
        ('"uniform"', '"gamma"', "each of covariates must be one of"),
        ("[[-0.4, 0.12], [0.3]]", "[-0.4, 0.12]", "a list of such lists"),
        ('["variance"]', '["llf"]', "each of measures"),
        ("[models.t]", "[models]", "give each model a name"),
        ("[models.t]", "[[models]]", "single brackets"),
        ("order = 2", "order = -2", "models.t.order"),
    ],
)
def test_a_mistake_is_named(text, tmp_path, old, new, message):
    path = tmp_path / "design.toml"
    path.write_text(text.replace(old, new))
    with pytest.raises(ValueError, match=rf"design\.toml.*{message}"):
        study.read_design(path)


def test_a_mistyped_built_in_study_lists_them():
    with pytest.raises(ValueError, match="paper-1, paper-2"):
        study.read_design("paper1")
