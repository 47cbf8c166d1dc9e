"""The versions that a result or a calibration was made with."""

import platform
import sys

from .. import __version__


def versions() -> dict[str, str]:
    """Returns ours, Python's, and those of the libraries that have been loaded."""
    found = {"gr-cogsched": __version__, "python": platform.python_version()}
    found |= {name: sys.modules[name].__version__ for name in ("numpy", "scipy", "numba")}
    if "gnuradio.gr" in sys.modules:
        found["gnuradio"] = sys.modules["gnuradio.gr"].version()
    if "gnuradio.uhd" in sys.modules:
        found["uhd"] = sys.modules["gnuradio.uhd"].get_version_string()
    return found
