import subprocess
import sys


def test_importing_studies_and_drawing_data_do_not_load_jax():
    program = (
        "import sys, cartjax as cj, cartjax.study.paper; "
        "cj.simulate([1, 1], [0], None, 1, times=[0, 2], timescale=1, noise=1); "
        "print('jax' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
