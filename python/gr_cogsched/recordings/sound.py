"""FLAC and the other lossless sound formats, which libsndfile decodes to a temporary file."""

from dataclasses import replace

from ..errors import InputError
from .recording import PIECE, Blob, Recording, SampleType, recording_in
from .scratch import Scratch

MARK = rb"(?s)fLaC[\0\x80]|riff\x2e\x91\xcf\x11|RIFX....WAVE|FORM....AIF[FC]|caff\0\x01"


def read_sound(blob: Blob, stream: int, scratch: Scratch) -> Recording:
    import soundfile

    if blob.offset:  # libsndfile reads whole files
        blob = scratch.save(blob.name, (blob.read(at, PIECE) for at in range(0, blob.size, PIECE)))
    try:
        with soundfile.SoundFile(blob.path) as sound:
            blocks = iter(lambda: sound.read(PIECE // sound.channels, "float32").astype("<f4").tobytes(), b"")
            decoded, channels, rate = scratch.save(blob.name, blocks), sound.channels, sound.samplerate
    except RuntimeError as error:
        reason = str(error).rpartition(":")[2].strip(" .")
        raise InputError(
            f"{blob.name} is a damaged sound file ({reason}). Copy it again, or record it again."
        ) from None
    is_complex = channels % 2 == 0
    streams = channels // (1 + is_complex)
    recording = recording_in(decoded, SampleType("f", 32, is_complex), [(0, decoded.size)], streams, stream)
    return replace(recording, rate=float(rate) or None)
