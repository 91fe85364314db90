"""A wheel holds every module and data file, and runs from another folder."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

from rig import ROOT

PACKAGES = [path.parent.name for path in ROOT.glob("*/__init__.py")]


def test_the_wheel_is_complete_and_runs_the_demo(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    wanted = {
        f"coopradio/{path.relative_to(source)}" for path in source.rglob("*") if path.is_file()
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        source,
    ]
    subprocess.run(build, check=True, capture_output=True, timeout=100)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("coopradio/")} == wanted
        wheel.extractall(site)

    script = "import coopradio.cli.main as m, sys; print(m.__file__, file=sys.stderr); m.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "demo", "--frames", "20", "--json"],
        cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}, capture_output=True, text=True,
        check=True, timeout=230,
    )  # fmt: skip
    assert str(site) in done.stderr
    assert json.loads(done.stdout)["frames_ok"] >= 10
