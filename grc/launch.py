"""Runs `grcc` or `gnuradio-companion` so that the scripts which it writes can find coopradio.

python -m coopradio.grc.launch PROGRAM [ARGUMENT ...]
"""

import os
import re
import runpy
import sys
from pathlib import Path
from typing import Any

from coopradio.phy import caches

_OPENING = re.compile(r"(?:(?:#.*)?\n)*")
_HANDOVER = """\
# Started by a Python that lacks coopradio, this script hands over to the one that wrote it.
if __name__ == '__main__':
    import importlib.util, os, sys
    if not all(map(importlib.util.find_spec, ('coopradio', 'numba', 'gnuradio'))):
        _python, _environment = {python!r}, {environment!r}
        if os.environ.get('COOPRADIO_HANDOVER') != str(os.getpid()) and os.access(_python, os.X_OK):
            _environment['COOPRADIO_HANDOVER'] = str(os.getpid())
            os.execve(_python, [_python, *sys.argv], dict(os.environ, **_environment))
        sys.exit('This Python lacks coopradio or GNU Radio, and so does ' + _python + '. '
                 'Run the script with the Python of the venv that holds coopradio.')

"""


def with_handover(script: str) -> str:
    """A flowgraph's script, which any Python can now start."""
    if not script.startswith("#!") or "coopradio" not in script:
        return script
    paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    path = os.pathsep.join(str(Path(each).absolute()) for each in paths)
    environment = {"PYTHONPATH": path} if path else {}
    opening = _OPENING.match(script)
    end = opening.end() if opening else 0
    handover = _HANDOVER.format(python=sys.executable, environment=environment)
    return script[:end] + handover + script[end:]


def house_grc() -> None:
    """GRC cannot start without writing to the home folder, unless it is given other places."""
    if folder := caches.spare_home(".gnuradio"):
        os.environ.setdefault("GRC_PREFS_PATH", str(folder / "grc.conf"))
    if (folder := caches.spare_home(".grc_gnuradio")) and not _in_home(".grc_gnuradio").is_dir():
        os.environ.setdefault("GRC_HIER_PATH", str(folder / "grc_gnuradio"))
    if folder := caches.spare_home(".cache/grc_gnuradio"):
        from gnuradio.grc.core import Constants

        Constants.CACHE_FILE = str(folder / "grc_cache.json")


def _in_home(name: str) -> Path:
    return Path(os.path.expanduser("~"), name)  # noqa: PTH111 (pathlib's raises for no home)


def main() -> None:
    house_grc()
    from gnuradio.grc.core.generator.top_block import TopBlockGenerator

    build = TopBlockGenerator._build_python_code_from_template

    def build_with_handover(generator: Any) -> list[tuple[str, str]]:
        files, script = build(generator), generator.file_path
        return [(path, with_handover(text) if path == script else text) for path, text in files]

    TopBlockGenerator._build_python_code_from_template = build_with_handover
    del sys.argv[0]
    runpy.run_path(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main()
