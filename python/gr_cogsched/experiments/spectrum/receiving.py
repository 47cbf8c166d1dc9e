"""Where `sense` and `survey` get their samples: a file, or a receiver that is recorded first."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core import checks
from ...errors import InputError
from ...recordings.readers import open_recording
from ...recordings.recording import Recording
from ..preconditions import need_gnuradio

_PREFIX = "soapy:"


@contextmanager
def recorded(
    source: str | os.PathLike[str],
    sample_format: str | None,
    rate: float | None,
    centre: float | None,
    gain: float | None,
    seconds: float,
    stream: int,
    max_unpack: float,
) -> Iterator[Recording]:
    """Opens a file, or records a receiver into a temporary one.

    Recording first lets the floor be found before any window is judged, and spares a slow host overflows.
    """
    centre = None if centre is None else checks.number("--centre", centre, 0, 1e12)
    if not str(source).startswith(_PREFIX):
        with open_recording(Path(source), sample_format, rate, centre, stream, max_unpack) as recording:
            yield recording
        return
    device = str(source).removeprefix(_PREFIX)
    if "driver=" not in device or rate is None or centre is None:
        raise InputError(
            "A receiver needs its driver, a rate and a centre: soapy:driver=rtlsdr --rate 2e6 --centre 434e6"
        )
    samples = round(checks.positive("--rate", rate) * checks.positive("--seconds", seconds))
    need_gnuradio()
    from ...radio.capture import capture

    with tempfile.TemporaryDirectory(prefix="cogsched-") as folder:
        if 8 * samples > shutil.disk_usage(folder).free / 2:
            raise InputError(f"That takes {8e-9 * samples:.3g} GB of temporary space. Lower --seconds, or set TMPDIR.")
        path = Path(folder, "capture.cf32")
        capture(device, rate, centre, None if gain is None else checks.number("--gain", gain), samples, path)
        with open_recording(path, None, rate, centre, stream) as recording:
            yield recording
