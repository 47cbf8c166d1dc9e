"""Files of bare samples, and advice for a file that turns out to be something else."""

import re

import numpy as np

from ..errors import InputError
from .names import parse_name
from .recording import Blob, Recording, SampleType, recording_in

_LOOKED_AT = 1 << 16  # bytes, in each of a few places
_SAVE_AS_CF32 = "Save the samples as cf32: in NumPy, samples.astype('complex64').tofile('name.cf32')."
_OTHER_FORMATS = {
    rb"\x93NUMPY": f"a NumPy array. {_SAVE_AS_CF32}",
    rb"MATLAB \d": f"a MATLAB file. Load it with scipy.io.loadmat. {_SAVE_AS_CF32}",
    rb"\x89HDF\r\n": f"an HDF5 file, such as Digital RF's. Load it with h5py. {_SAVE_AS_CF32}",
    rb"BLUE(EEEI|IEEE)": "a Midas BLUE file. Convert it with sigmf_convert, from the sigmf package.",
    rb"SDRFF\x02": "soapy_power's binary output. Run soapy_power with -F rtl_power, and give the CSV to survey.",
    rb"# (soapy_power|rtl-power-fftw) output": "in rtl_power_fftw's format. Sweep with soapy_power -F rtl_power.",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n": "a packet capture. Sensing needs a recording of I and Q samples.",
    rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]|%PDF-": "a picture or a document. Sensing needs a recording of I and Q.",
    rb"OggS\0|ID3[\x02-\x04]\0": "audio with lossy compression, which alters the noise. Record I and Q as WAV or FLAC.",
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07|\x28\xb5\x2f\xfd": "a 7z, RAR or Zstandard archive. Unpack it, and name a file.",
}
_TEXT = re.compile(rb"(\xef\xbb\xbf)?[ -~\t\r\n]*\n[ -~\t\r\n]*")
_RECORDERS = {
    "cf32": "GNU Radio's File Sink writes",
    "ci16": "UHD's rx_samples_to_file writes",
    "ci8": "hackrf_transfer writes",
    "cu8": "rtl_sdr writes",
}


def read_raw(blob: Blob, given: SampleType | None, stream: int) -> Recording:
    if not (head := blob.read(0, 512)):
        raise InputError(f"{blob.name} is empty, so it holds no samples. Check that the recording worked.")
    for mark, advice in _OTHER_FORMATS.items():
        if re.match(mark, head):
            raise InputError(f"{blob.name} is {advice}")
    sample_type = given or SampleType.named(parse_name(blob.name).sample_type or "")
    if given is None and _TEXT.fullmatch(head) and (sample_type is None or len(head) == 512):
        raise InputError(f"{blob.name} is text, and neither SigMF metadata nor a power sweep. {_SAVE_AS_CF32}")
    likely = _likely_type(blob)
    advice = f"--format {likely}: it looks like what {_RECORDERS[likely]}" if likely else ""
    if sample_type is None:
        choices = f"--format {'|'.join(_RECORDERS)}"
        raise InputError(f"The name {blob.name} does not tell its sample type. Add {advice or choices}.")
    recording, name = recording_in(blob, sample_type, [(0, blob.size)], 1, stream), sample_type.name.removesuffix("_le")
    if likely and name in _RECORDERS and name != likely:
        return recording.noting(f"The file was read as {name}, which may be wrong. Try {advice}.")
    return recording


def _likely_type(blob: Blob) -> str | None:
    """Guesses the sample type, or returns None. Samples are mostly far below full scale, which their bytes show."""
    data = b"".join(blob.read(blob.size * part // 64 * 16, _LOOKED_AT // 8 * 8) for part in range(4))
    raw = np.frombuffer(data[: len(data) // 8 * 8], np.uint8)
    if np.count_nonzero(raw) < 256:
        return None
    with np.errstate(invalid="ignore"):
        floats = np.abs(raw.view("<f4")[raw.view("<f4") != 0])
        if len(floats) and ((floats > 1e-15) & (floats < 1e7)).mean() > 0.99:
            return "cf32"
    signed, unsigned = np.abs(raw.view(np.int8).astype(float)), np.abs(raw - 127.5)
    low, high = signed[::2], signed[1::2]
    if high.mean() < low.mean() / 2 and (high.std() < low.std() / 2):
        return "ci16"
    if abs(low.std() - high.std()) < low.std() / 4:
        if unsigned.mean() < signed.mean() / 3:
            return "cu8"
        if signed.mean() < unsigned.mean() / 3:
            return "ci8"
    return None
