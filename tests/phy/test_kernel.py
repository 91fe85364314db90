import os
import subprocess
import sys

HEAD = "from coopradio.phy.kernel import kernel\n"


def test_a_kernel_on_disk_goes_stale_with_a_callee_in_another_file(tmp_path):
    (folder := tmp_path / "coopradio" / "trial").mkdir(parents=True)
    (folder / "outer.py").write_text(
        f"{HEAD}from coopradio.trial.inner import inner\n@kernel\ndef outer(): return inner()\n"
    )
    command = [sys.executable, "-Bc", "from coopradio.trial.outer import outer; print(outer())"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    for value in (1, 22):
        (folder / "inner.py").write_text(f"{HEAD}@kernel\ndef inner(): return {value}\n")
        assert int(subprocess.check_output(command, env=environment, timeout=100)) == value
