from dataclasses import replace

import pytest

import cartjax as cj
from cartjax.study.work.chunks import Chunk, fit_chunk


def refuse(*_, **__):
    raise ValueError("not this one")


@pytest.fixture
def design():
    return cj.study.read_design("paper-2")


def test_a_user_s_own_function_may_refuse_with_a_plain_value_error(design):
    with pytest.raises(cj.InputError, match=r"cannot generate the data.*not this one"):
        replace(design, generate=refuse).sample(0, 0)
    refusing = replace(design, models={"t": refuse})
    (record,) = fit_chunk(refusing, Chunk(0, 0, 1, ("t",)), cj.__version__)
    assert (record["status"], record["error"]) == ("INVALID_MODEL", "not this one")


def test_a_fault_in_our_generator_is_not_laid_on_the_design(design, monkeypatch):
    monkeypatch.setattr("cartjax.study.designs.generator.Sample", refuse)
    with pytest.raises(ValueError, match=r"^not this one") as caught:
        design.sample(0, 0)
    assert not isinstance(caught.value, cj.InputError)
