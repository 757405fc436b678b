import subprocess
import sys


def test_importing_studies_does_not_load_jax():
    program = "import sys, cartjax.study.paper; print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
