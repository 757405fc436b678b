"""Work goes to the device that the user chose. There is no GPU here, so stand-ins play its part."""

import os
import subprocess
import sys
from collections import Counter, deque
from typing import NamedTuple

import jax
import numpy as np
import pytest

from cartjax.inference.jobs import shape_of
from cartjax.runtime import devices, exported, settings
from cartjax.runtime.settings import Effort
from tests.series import censored_model


class StandInDevice(NamedTuple):
    """JAX takes any object with "Device" in the name of its type for a default device."""

    id: int
    platform: str = "gpu"
    client: object = "the CUDA client"


GPUS = [StandInDevice(0), StandInDevice(1)]


@pytest.fixture
def cpu(monkeypatch):
    """The CPU of a machine on which JAX prefers its two GPUs."""
    real = jax.local_devices(backend="cpu")[0]
    monkeypatch.setattr(
        jax, "local_devices", lambda backend=None: [real] if backend == "cpu" else GPUS
    )
    monkeypatch.setattr(exported, "backends", lambda: {"cpu": real.client, "cuda": GPUS[0].client})
    return real


def planned(monkeypatch, series, room):
    """The device and the lanes of each thread, if each device has `room` for so many fits."""
    shape, found = shape_of(censored_model()._specification), []

    def note(batch, shape, lanes, at_a_time):
        found.append((jax.default_device.value, lanes))
        return ()

    monkeypatch.setattr(devices.Batch, "_runs", note)
    batch = devices.Batch({shape: deque(range(series))}, None, None)
    batch.run(room * shape.working_bytes, 64, False)
    return found


def test_one_series_runs_on_the_cpu_unless_another_device_is_chosen(cpu, monkeypatch):
    for choice, device in ((None, cpu), ("cpu", cpu), ("gpu", GPUS[0]), (GPUS[1], GPUS[1])):
        with jax.default_device(choice):
            assert [own for own, _ in planned(monkeypatch, 1, 8)] == [device]
            assert bool(settings.options(100, Effort.FULL)) == (device is cpu)
            with settings.own_settings():
                assert jax.default_device.value == device


def test_one_series_runs_on_a_gpu_if_jax_has_no_cpu(monkeypatch):
    def only_gpus(backend=None):
        if backend == "cpu":
            raise RuntimeError("Unknown backend cpu")
        return GPUS

    monkeypatch.setattr(jax, "local_devices", only_gpus)
    assert settings.current_device() == GPUS[0]


def test_a_batch_takes_every_device_or_else_the_chosen_one(cpu, monkeypatch):
    for choice, used in ((None, set(GPUS)), (GPUS[1], {GPUS[1]}), (cpu, {cpu}), ("cpu", {cpu})):
        with jax.default_device(choice):
            assert {device for device, _ in planned(monkeypatch, 100, 8)} == used


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
@pytest.mark.parametrize("room", [0, 1, 16])
def test_each_device_has_the_whole_budget_of_memory(monkeypatch, platform, room):
    pair = [StandInDevice(number, platform) for number in range(2)]
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: pair)
    held = Counter()
    for device, lanes in planned(monkeypatch, 10_000, room):
        held[device] += lanes.pool
    # Threads take equal shares, so rounding may leave a part of the budget unused.
    assert set(held) == set(pair) and max(room, 1) / 2 < max(held.values()) <= max(room, 1)


@pytest.mark.parametrize(("short", "longer"), [(100, 140), (400, 40)])
def test_short_posteriors_get_a_program_of_their_own_only_if_they_are_many(
    monkeypatch, short, longer
):
    monkeypatch.setattr(devices, "_cores", lambda: 2)
    assert devices._longer_part([128] * 40 + [64] * short) == longer


def test_a_stored_trace_is_for_the_platform_of_the_device(cpu, monkeypatch, tmp_path):
    monkeypatch.setattr(exported.cache, "jax_cache_folder", lambda: tmp_path)
    monkeypatch.setattr(exported.cache, "lower_named", lambda name, call, *_: call.__self__)
    # Tracing needs a real device, so the choice is not made through JAX.
    for device, platform in [(GPUS[0], "cuda"), (cpu, "cpu")] * 2:
        monkeypatch.setattr(exported, "current_device", lambda device=device: device)
        assert exported.lower("double", lambda x: 2 * x, np.float32(0)).platforms == (platform,)
    assert len(list((tmp_path / "cartjax-programs").iterdir())) == 2


ON_THE_SECOND = """
import jax, cartjax as cj
from cartjax.runtime import programs
from cartjax.specification.model import Compilation
from tests.series import censored_model

models = [censored_model(seed=seed) for seed in range(4)]
for model in models:
    model._compilation = Compilation(few_fits=True)
with jax.default_device(jax.devices()[1]):
    fits = [*cj.fit_many(models), models[0].fit()]
    found = programs.compiled(lambda x: -x, 1)(models[0].exog.astype("float32"))
assert all(fit.converged for fit in fits) and fits[0].params.equals(fits[-1].params)
assert {key[-1] for key in programs._made} == found.devices() == {jax.devices()[1]}
"""


@pytest.mark.slow
def test_fits_run_on_a_chosen_device_that_is_not_the_first():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    subprocess.run([sys.executable, "-c", ON_THE_SECOND], check=True, env=environment)
