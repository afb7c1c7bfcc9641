"""The kernels load wherever a user's script runs."""

import subprocess
import sys


def test_a_folder_named_coverage_does_not_stop_the_kernels_loading(tmp_path):
    (tmp_path / "coverage").mkdir()
    script = "import tbank_dask.sheet.geometry, coverage"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
