"""Libraries that fail at import, as those built for NumPy 1 do under NumPy 2."""

import json
import os
import subprocess
import sys

import pytest
from rig import COMMAND

NUMPY_2 = "import numpy\nnumpy.__version__ = '2.1.0'\n"
NOISE = "import sys\nsys.stderr.write('Traceback: a module that was compiled using NumPy 1.x')\n"
FAULTS = {
    "scipy": "raise ValueError('numpy.dtype size changed, may indicate binary incompatibility')",
    "gnuradio": "raise ImportError('initialization failed')",
    "matplotlib": "raise ImportError('numpy.core.multiarray failed to import')",
}
CURE = f"{sys.executable} -m pip install 'numpy<2'"


def broken(folder, library, source, *command, status):
    (folder / library).mkdir(exist_ok=True)
    (folder / library / "__init__.py").write_text(source)
    environment = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=200
    )
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
    return done


@pytest.mark.parametrize(
    ("library", "command"),
    [
        ("scipy", [COMMAND, "run", "demo"]),
        ("scipy", [COMMAND, "grc", "loopback", "--compile", "."]),
        ("gnuradio", [sys.executable, "-c", "from coopradio import blocks"]),
    ],
)
def test_numpy_2_is_named_with_its_cure(library, command, tmp_path):
    done = broken(tmp_path, library, NUMPY_2 + NOISE + FAULTS[library], *command, status=2)
    [line] = done.stderr.splitlines()
    assert "older NumPy than the 2.1.0" in line
    assert CURE in line


def test_an_old_matplotlib_is_found_before_a_sweep_and_not_after_it(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        f"import scipy.special, numba\n{NUMPY_2}"
        "from importlib import metadata\nmetadata.version = lambda name: '3.6.3'"
    )
    command = COMMAND, "sweep", "direct", "--over", "seed=1", "--out", "out"
    done = broken(tmp_path, "matplotlib", NOISE + FAULTS["matplotlib"], *command, status=2)
    assert "matplotlib fails at import" in done.stderr
    assert not (tmp_path / "out").exists()


def test_the_doctor_gives_its_report_all_the_same(tmp_path):
    source = NUMPY_2 + NOISE + FAULTS["scipy"]
    report = json.loads(
        broken(tmp_path, "scipy", source, COMMAND, "doctor", "--json", status=1).stdout
    )
    [check] = report["checks"]
    assert (report["ok"], check["status"]) == (False, "failed")
    assert CURE in check["advice"]


def test_gnu_radio_makes_its_buffers_and_ffts_with_no_home_to_write_to(tmp_path):
    script = """
from coopradio.hw.install import need_gnuradio
need_gnuradio()
from gnuradio import blocks, filter, gr
top = gr.top_block()
top.connect(blocks.vector_source_c([1] * 9), filter.fft_filter_ccc(1, [1]), blocks.null_sink(8))
top.run()
"""
    environment = os.environ | {"HOME": os.devnull, "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stderr) == (0, "")


def test_any_other_library_that_is_missing_is_named(tmp_path):
    source = "raise ModuleNotFoundError('No module named pydantic', name='pydantic')"
    done = broken(tmp_path, "pydantic", source, COMMAND, "examples", status=2)
    assert "pip install --force-reinstall pydantic" in done.stderr
