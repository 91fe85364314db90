"""Kernels and plots where little can be written. A file in a folder's place stops even root."""

import os
import pwd
import runpy
import subprocess
import sys

import numba
import pytest

from coopradio.phy import caches
from coopradio.phy.kernel import kernel


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The name that the private folder would have."""
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(caches, "private_folder", caches.private_folder.__wrapped__)
    monkeypatch.setattr(caches, "_notes", [])
    return tmp_path / f"coopradio-{os.geteuid()}"


def doubled(x):
    return 2 * x


def compiled_into(folder, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))
    monkeypatch.setattr(caches, "_stamps", lambda module: 0)
    return kernel(doubled)


def test_with_nowhere_else_to_write_caches_go_to_a_private_folder(temporary, tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "trial.py").write_text(
        "from coopradio.phy.kernel import kernel\n"
        "one = kernel(lambda: 1)\ntwo = kernel(lambda: 2)\n"
        "import matplotlib\n"
        "print(one() + two(), matplotlib.get_cachedir())\n"
    )
    chosen = ("XDG_", "NUMBA_", "MPL")
    environment = {key: each for key, each in os.environ.items() if not key.startswith(chosen)}
    done = subprocess.run(
        [sys.executable, tmp_path / "trial.py"],
        env=environment | {"HOME": str(tmp_path / "trial.py")},
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.stdout == f"3 {temporary / 'matplotlib'}\n"
    [note] = done.stderr.splitlines()
    assert f"compiled code is kept in {temporary}." in note
    assert temporary.stat().st_mode & 0o777 == 0o700
    assert list(temporary.rglob("*.nbc"))


@pytest.mark.parametrize("kind", ["open", "link", "file"])
def test_code_is_never_kept_where_others_could_change_it(kind, temporary, tmp_path):
    if kind == "open":
        temporary.mkdir()
        temporary.chmod(0o777)
    elif kind == "link":
        (tmp_path / "other").mkdir(0o700)
        temporary.symlink_to(tmp_path / "other")
    else:
        temporary.touch(0o700)
    folder = caches.private_folder()
    assert folder.resolve() != temporary.resolve()
    assert (folder.parent, folder.stat().st_mode & 0o777) == (tmp_path, 0o700)


def test_a_kernel_runs_with_no_cache_at_all(temporary, monkeypatch, capsys):
    def refuse(function):
        raise RuntimeError("no locator available")

    monkeypatch.setattr(caches, "_disk_cache", refuse)
    monkeypatch.setattr(caches, "private_folder", lambda: None)
    assert [compiled_into(temporary, monkeypatch)(n) for n in (1, 2)] == [2, 4]
    assert capsys.readouterr().err.count("each run compiles its code again") == 1


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_cache_that_was_cut_short_is_made_again(ending, temporary, monkeypatch):
    compiled_into(temporary, monkeypatch)(1)
    [file] = temporary.rglob(f"*.{ending}")
    file.write_bytes(file.read_bytes()[:-20])
    assert compiled_into(temporary, monkeypatch)(2) == 4
    again = compiled_into(temporary, monkeypatch)
    assert (again(3), sum(again.stats.cache_hits.values())) == (6, 1)


def test_a_cache_that_can_no_longer_be_written_costs_only_a_note(temporary, monkeypatch, capsys):
    compiled = compiled_into(temporary, monkeypatch)
    temporary.rename(temporary.with_name("gone"))
    temporary.touch()
    assert compiled(4) == 8
    assert "Compiled code cannot be kept in" in capsys.readouterr().err


def test_a_user_with_no_home_at_all_gets_no_folder_called_tilde(temporary, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "trial.py").write_text("def one(): return 1\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {"TMPDIR": str(tmp_path)})
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(caches, "_stamps", lambda module: 0)
    kept = caches.kernel_cache(runpy.run_path(str(tmp_path / "trial.py"))["one"])
    assert kept.cache_path.startswith(str(temporary))
    assert not (tmp_path / "~").exists()
