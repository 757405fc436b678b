import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from cartjax.runtime import programs


def test_programs_are_dropped_before_the_process_runs_out_of_mappings(monkeypatch):
    monkeypatch.setattr(programs, "_made", {"an old program": None})
    programs.once(2, lambda: "a second")
    assert len(programs._made) == 2
    monkeypatch.setattr(programs, "_share_of_mappings_used", lambda: 0.9)
    programs.once(3, lambda: "a third")
    assert list(programs._made.values()) == ["a third"]


def test_dropping_our_programs_leaves_a_user_s_function_compiled(monkeypatch):
    traced = []
    own = jax.jit(lambda values: traced.append(True) or 3 * values)
    own(np.ones(2))
    monkeypatch.setattr(programs, "_made", {})
    monkeypatch.setattr(programs, "_share_of_mappings_used", lambda: 0.9)
    programs.once("new", lambda: "program")
    assert own(np.ones(2)).tolist() == [3, 3] and len(traced) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux lists a process's mappings.")
def test_dropping_our_programs_frees_their_mappings(monkeypatch):
    def executable_mappings():
        return Path("/proc/self/maps").read_text().count(" r-xp 00000000 00:00 0")

    def sines(values):
        return jax.numpy.sin(values)

    monkeypatch.setattr(programs, "_made", {})
    for size in range(2, 7):
        programs.on_host(sines, np.ones(size))
    held = executable_mappings()
    monkeypatch.setattr(programs, "_share_of_mappings_used", lambda: 0.9)
    programs.once("new", lambda: "program")
    assert executable_mappings() <= held - 4


def test_a_program_is_traced_once_for_each_shape(monkeypatch):
    traced = []
    monkeypatch.setattr(programs.cache, "imported_digest", lambda: None)

    def double(values):
        traced.append(values.shape)
        return 2 * values

    for size in (2, 3, 2):
        np.testing.assert_array_equal(programs.on_host(double, np.ones(size)), np.full(size, 2))
    assert traced == [(2,), (3,)]


def test_a_user_s_mesh_stays_out_of_a_program_even_inside_their_jit():
    def has_no_mesh(values):
        return values * jax.sharding.get_abstract_mesh().empty

    with jax.set_mesh(jax.make_mesh((1,), ("x",))):
        assert programs.on_host(has_no_mesh, np.ones(2)).all()
        assert jax.jit(lambda: programs.on_host(has_no_mesh, np.ones(3)))().all()
        assert not jax.sharding.get_abstract_mesh().empty
