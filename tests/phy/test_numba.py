"""Each private part of numba that we use. If one fails after an upgrade, mend phy/_numba.py."""

from threading import Thread

import numba
import numpy as np
import pytest

from coopradio.phy import _numba

CHANGED = f"numba {numba.__version__} has changed what phy/_numba.py relies on"


def doubled(x):
    return 2 * x


def test_code_on_disk_is_used_only_with_the_stamp_that_it_was_kept_with(tmp_path, monkeypatch):
    def hits(stamp):
        compiled = _numba.njit(doubled, _numba.DiskCache(doubled, stamp, print), True)
        assert compiled(2) == 4
        return sum(compiled.stats.cache_hits.values())

    # If an earlier test changed the environment, compiling would reload it and undo the patch.
    numba.config.reload_config()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [hits("old"), hits("old")] == [0, 1], f"{CHANGED}: Dispatcher._cache"
    assert hits("new") == 0, f"{CHANGED}: FunctionCache._cache_file._version"


@pytest.mark.parametrize("counts", [True, False])
def test_counting_references_can_be_turned_off(counts):
    compiled = _numba.njit(lambda array: array, _numba.NoCache(), True)
    caller = _numba.njit(lambda array: compiled(array)[0], _numba.NoCache(), counts)
    assert caller(np.ones(1)) == 1
    [result] = caller.overloads.values()
    assert result.target_context.enable_nrt == counts, f"{CHANGED}: the option _nrt"


def test_nothing_compiles_while_the_compiler_lock_is_held():
    compiled = _numba.njit(doubled, _numba.NoCache(), True)
    compiled(1)  # so that the next compilation is quick
    thread = Thread(target=compiled, args=[1.0], daemon=True)
    with _numba.compiler_lock:
        thread.start()
        thread.join(0.5)
        assert len(compiled.signatures) == 1, f"{CHANGED}: global_compiler_lock"
    thread.join(60)
    assert len(compiled.signatures) == 2
