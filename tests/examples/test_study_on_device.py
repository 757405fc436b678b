import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

SCRIPT = Path(__file__).parents[2] / "examples" / "study_on_device.py"
REPLICATIONS = 75  # two devices take 2 pools of 19 each, so one place is spare


@pytest.mark.slow
def test_a_study_on_two_devices_finds_the_truth_and_its_spread():
    command = [sys.executable, SCRIPT, "--cores", "2", "--replications", str(REPLICATIONS)]
    # Optimising the one large program would take far longer than running it.
    hasty = os.environ | {"XLA_FLAGS": "--xla_backend_optimization_level=0"}
    run = subprocess.run(command, capture_output=True, text=True, check=True, env=hasty)
    lines = run.stdout.splitlines()
    assert int(lines[0].split()[0]) >= REPLICATIONS - 1
    # The estimates of ν are too skewed for these tolerances.
    truth, median, error, spread = np.array([line.split()[1:] for line in lines[2:-1]], float).T
    assert len(truth) == 6
    assert (np.abs(median - truth) < 4 * 1.25 * spread / REPLICATIONS**0.5).all()
    np.testing.assert_allclose(error, spread, rtol=4 / (2 * REPLICATIONS) ** 0.5)
