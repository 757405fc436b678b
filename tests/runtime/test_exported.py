import hashlib
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

import cartjax as cj
from cartjax.runtime import exported, programs, settings
from cartjax.runtime.cache import imported_digest


@pytest.fixture
def setting():
    before = jax.config.values
    changed = {"jax_compilation_cache_dir", "jax_persistent_cache_min_compile_time_secs"}

    def update(name, value):
        changed.add(name)
        jax.config.update(name, value)

    yield update
    for name in changed:
        jax.config.update(name, before[name])
    compilation_cache.reset_cache()


@pytest.fixture
def cache(tmp_path, setting):
    setting("jax_compilation_cache_dir", str(tmp_path))
    return tmp_path / "cartjax-programs"


@pytest.fixture
def traces():
    """Lower a step as a new process would, and count how often it has been traced."""
    calls = []

    def count():
        lowered = exported.lower("double", lambda x: calls.append(x) or 2 * x, np.float32(0))
        assert "multiply" in lowered.as_text()
        return len(calls)

    return count


def signed(body):
    return hashlib.sha256(body).digest() + bytes(body)


def another_program(_):
    return signed(jax.export.export(jax.jit(lambda x: x))(np.ones(3, np.float32)).serialize())


@pytest.mark.parametrize(
    "damage", [lambda stored: stored[:-9], lambda _: signed(b"no program"), another_program]
)
def test_a_program_is_reused_and_one_that_fails_to_load_is_replaced(cache, traces, damage):
    assert [traces(), traces()] == [1, 1]
    (stored,) = cache.iterdir()
    stored.write_bytes(damage(stored.read_bytes()))
    assert [traces(), traces()] == [2, 2]


def test_a_program_that_loads_but_fails_to_compile_is_replaced(cache, monkeypatch):
    def double(values):
        return 2 * values

    def doubled():
        monkeypatch.setattr(programs, "_made", {})
        return programs.on_host(double, np.ones(2, np.float32)).tolist()

    assert doubled() == [2, 2]
    (stored,) = cache.iterdir()
    values, target = jax.ShapeDtypeStruct((2,), np.float32), "no_such_kernel"
    unchecked = [jax.export.DisabledSafetyCheck.custom_call(target)]
    broken = jax.export.export(jax.jit(jax.ffi.ffi_call(target, values)), disabled_checks=unchecked)
    stored.write_bytes(signed(broken(values).serialize()))
    assert doubled() == [2, 2] and target.encode() not in stored.read_bytes()


@pytest.fixture
def was_cached(tmp_path, setting, monkeypatch):
    """Run a step as a new process would, and say whether JAX's cache had its executable."""
    cj.enable_cache(tmp_path)
    events = []

    def listen(event, **_):
        events.append(event)

    def triple(values):
        return 3 * values

    def run():
        settings.options(0, settings.Effort.QUICK)
        monkeypatch.setattr(programs, "_made", {})
        events.clear()
        assert programs.on_host(triple, np.ones(2)).tolist() == [3, 3]
        return "/jax/compilation_cache/cache_hits" in events

    jax.monitoring.register_event_listener(listen)
    yield run
    jax.monitoring.unregister_event_listener(listen)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda whole: whole[:-9], lambda whole: whole[::-1]]
)
def test_a_damaged_executable_is_compiled_once_more_in_silence(tmp_path, was_cached, damage):
    assert [was_cached(), was_cached()] == [False, True]
    for entry in tmp_path.glob("*-cache"):
        entry.write_bytes(damage(entry.read_bytes()))
    assert [was_cached(), was_cached()] == [False, True]


@pytest.mark.filterwarnings("error")
def test_an_executable_whose_writer_was_killed_is_replaced(tmp_path, was_cached):
    was_cached()
    shutil.rmtree(tmp_path / "cartjax-checksums")
    for entry in tmp_path.glob("*-cache"):
        os.truncate(entry, 50)
    assert [was_cached(), was_cached()] == [False, True]


def test_a_user_s_own_entries_and_jax_itself_are_left_alone(tmp_path, was_cached):
    jax.jit(lambda values: values + 7)(np.ones(2))
    (own,) = tmp_path.glob("*-cache")
    own.write_bytes(b"damaged")
    was_cached()
    assert own.read_bytes() == b"damaged"
    sources = Path(cj.__file__).parent.rglob("*.py")
    assert not [path for path in sources if b"jax._src" in path.read_bytes()]


@pytest.mark.parametrize("library", ["jax", "jaxlib", "optax"])
def test_another_release_of_a_library_has_its_own_programs(cache, traces, monkeypatch, library):
    assert traces() == 1
    monkeypatch.setattr(f"{library}.__version__", "99.0.0")
    assert [traces(), traces()] == [2, 2]


def test_only_settings_that_may_change_a_trace_are_in_the_key(cache, traces, setting):
    assert traces() == 1
    setting("jax_persistent_cache_min_compile_time_secs", 7.0)
    with jax.default_device(jax.devices()[0]):
        assert traces() == 1
    with jax.default_matmul_precision("highest"):
        assert traces() == 2
    with jax.threefry_partitionable(False):
        assert traces() == 3
    with jax.set_mesh(jax.make_mesh((1,), ("x",))):
        assert traces() == 4
    assert traces() == 4


def test_a_cache_that_is_turned_off_is_neither_read_nor_written(cache, traces, setting):
    assert traces() == 1
    setting("jax_enable_compilation_cache", False)
    assert traces() == 2
    cj.enable_cache(cache.parent / "unused")
    assert traces() == 3 and not (cache.parent / "unused").exists()


@pytest.mark.skipif(os.name != "posix", reason="Permissions are those of POSIX.")
def test_new_folders_are_private_and_others_are_left_alone(tmp_path, setting, traces):
    tmp_path.chmod(0o755)
    cj.enable_cache(tmp_path / "new" / "jax")
    traces()
    folders = [tmp_path, *sorted(path for path in tmp_path.rglob("*") if path.is_dir())]
    assert [stat.S_IMODE(path.stat().st_mode) for path in folders] == [0o755, 0o700, 0o700, 0o700]


def test_a_trace_during_which_the_source_changes_is_not_stored(cache, monkeypatch):
    def step(values):
        monkeypatch.setattr("cartjax.runtime.cache._file_states", dict)
        return values

    exported.lower("upgraded", step, np.float32(0))
    assert not cache.exists()


def test_the_digest_is_of_the_source_as_it_was_at_import(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(cj.__file__).parent, tmp_path / "cartjax", ignore=ignored)

    def digest(after_import=""):
        last = "from cartjax.runtime.cache import imported_digest; print(imported_digest())"
        command = [sys.executable, "-c", f"import cartjax\n{after_import}\n{last}"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    assert digest() == imported_digest()
    assert digest("with open('cartjax/core/status.py', 'a') as file: file.write('#')") == "None"
    assert digest() not in ("None", imported_digest())


MESH = """
import contextlib, sys, jax, numpy as np, cartjax as cj
mesh = jax.make_mesh((2,), ("x",))
y = cj.censor(np.random.default_rng(0).normal(size=40), lower=-1)
with jax.set_mesh(mesh) if sys.argv[1] == "mesh" else contextlib.nullcontext():
    res = cj.CensoredAR(y).fit()
    print(res.params.tolist(), res.llf, res.imputed.sum(), res.get_forecast(2).conf_int().values)
    print(cj.fit_many([res.model] * 2)[1].params.tolist(), res.model.sample().impute(2).sum())
    assert jax.sharding.get_abstract_mesh().empty == (sys.argv[1] != "mesh")
"""


@pytest.mark.slow
@pytest.mark.long
def test_a_fit_under_a_mesh_is_the_same_and_serves_later_processes(tmp_path):
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
    environment["JAX_NUM_CPU_DEVICES"] = "2"

    def fit(kind):
        printed = subprocess.check_output([sys.executable, "-c", MESH, kind], env=environment)
        return printed, sorted((tmp_path / "cartjax-programs").iterdir())

    assert fit("mesh") == fit("plain")
