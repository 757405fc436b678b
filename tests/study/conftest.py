import pytest

from cartjax import study
from tests.reference import FIXTURES


@pytest.fixture(scope="session")
def fixtures():
    return FIXTURES / "study"


@pytest.fixture(scope="session")
def design(fixtures):
    return study.read_design(fixtures / "quick.toml")


@pytest.fixture(scope="session")
def finished(design, tmp_path_factory):
    """The folder of the quick study, run without interruption in this process."""
    folder = tmp_path_factory.mktemp("finished")
    study.run(design, folder)
    return folder


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "design.toml").write_text(text)
        return study.read_design(tmp_path / "design.toml")

    return read
