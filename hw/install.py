"""Whether GNU Radio can be imported."""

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
        import gnuradio.gr  # noqa: F401
