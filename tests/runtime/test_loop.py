import jax
import pytest

from cartjax.models.fitting import Fitting
from cartjax.runtime import loop, programs
from tests.series import censored_model


@pytest.mark.slow
def test_slots_are_refilled_and_a_straggler_goes_on_alone(monkeypatch):
    """Every job runs to its cap, which no seed can change: five brief ones, and one that is not."""
    model, caps = censored_model()._specification, [2 * loop.STRAGGLING, 40, 40, 40, 40, 40]
    jobs = [
        Fitting(model, seed=place, tol=1e-5, max_sweeps=cap).job._replace(place=place)
        for place, cap in enumerate(caps)
    ]
    widths, steps_for = [], programs.steps_for
    monkeypatch.setattr(
        programs, "steps_for", lambda shape, width: widths.append(width) or steps_for(shape, width)
    )
    calls = []
    with jax.enable_x64(True):
        runs = loop.finish(loop.start(iter(jobs), 4), lambda n: calls.append((widths[-1], n)), 4)
        ended = [(run.job.place, int(run.state.sweeps)) for run in runs]

    assert ended[-1] == (0, caps[0]) and sorted(ended) == list(enumerate(caps))
    assert max(sweeps for width, sweeps in calls if width == 4) < 1.1 * loop.STRAGGLING
    assert min(sweeps for width, sweeps in calls if width == 1) > loop.STRAGGLING
