import jax
import numpy as np

from cartjax.runtime import programs


def test_programs_are_forgotten_before_the_process_runs_out_of_mappings(monkeypatch):
    cleared = []
    monkeypatch.setattr(programs, "_made", {"an old program": None})
    monkeypatch.setattr(jax, "clear_caches", lambda: cleared.append(True))
    programs.once(2, lambda: "a second")
    assert len(programs._made) == 2 and not cleared
    monkeypatch.setattr(programs, "_share_of_mappings_used", lambda: 0.9)
    programs.once(3, lambda: "a third")
    assert list(programs._made.values()) == ["a third"] and cleared


def test_a_program_is_traced_once_for_each_shape(monkeypatch):
    traced = []
    monkeypatch.setattr(programs.exported, "imported_digest", lambda: None)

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
