"""Making sure that GNU Radio can be imported and started."""

import os
import sys
from importlib.util import find_spec

from coopradio.phy.libraries import LibraryError, checked


def need_gnuradio() -> None:
    if "gnuradio" not in sys.modules and find_spec("gnuradio") is None:
        raise LibraryError(
            f"{sys.executable} cannot find GNU Radio. Install it (apt install gnuradio), and make "
            "the venv from the Python that it belongs to: /usr/bin/python3 -m venv "
            "--system-site-packages .venv"
        )
    with checked("gnuradio"):
        from gnuradio import gr
    from coopradio.phy.caches import spare_home  # it needs numba, which is slow to import

    if home := spare_home("", ".gnuradio/prefs"):
        # It can make no buffer or FFT without writing there. Python's "~" keeps its meaning.
        gr.prefs()
        os.putenv("HOME", str(home))
