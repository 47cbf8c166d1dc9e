"""Recording from any receiver that SoapySDR can drive."""

from pathlib import Path

from gnuradio import blocks, gr

from ..blocks.runtime.graph import Graph
from ..errors import InputError, RunError

_SETTLE_SECONDS = 0.05
_GAIN_STEP_DB = 8.0  # the coarsest that a receiver has, as a HackRF's LNA does


def capture(device: str, rate: float, centre: float, gain: float | None, samples: int, path: Path) -> None:
    """Writes cf32. With no `gain`, it takes the bottom of the device's range."""
    try:
        from gnuradio import soapy

        source = soapy.source(device, "fc32", 1, "", "", [""], [""])
        source.set_sample_rate(0, rate)
        source.set_frequency(0, centre)
        if source.has_gain_mode(0):  # automatic gain would move the noise floor
            source.set_gain_mode(0, False)
        gains = source.get_gain_range(0)
        gain = gains.minimum() if gain is None else gain
        source.set_gain(0, gain)
        true_gain = source.get_gain(0)
    except (ImportError, RuntimeError, ValueError) as error:
        reason = " ".join(str(error).split())[:200]
        raise RunError(
            f"SoapySDR could not set up '{device}' ({reason}). Check it with SoapySDRUtil --probe."
        ) from None
    if abs(source.get_sample_rate(0) / rate - 1) > 1e-6:
        raise InputError(f"The device has no --rate of {rate:g}. Use {source.get_sample_rate(0):.10g}.")
    # gr-soapy only logs a gain that is out of range, and keeps the last one.
    if not gains.minimum() <= gain <= gains.maximum():
        raise InputError(f"--gain is {gain:g} dB, and the device has {gains.minimum():g} to {gains.maximum():g} dB.")
    if abs(true_gain - gain) > max(gains.step(), _GAIN_STEP_DB):
        raise InputError(f"The device has no --gain of {gain:g} dB. Use {true_gain:g}.")
    graph, size = Graph("Capture"), gr.sizeof_gr_complex
    sink = blocks.file_sink(size, str(path))
    chain = source, blocks.skiphead(size, round(_SETTLE_SECONDS * rate)), blocks.head(size, samples), sink
    graph.connect(*map(graph.add, chain))
    graph.run(lambda: path.stat().st_size, lambda _: None)
    sink.close()
    del graph, chain, sink  # the file sink writes its last samples when it is destroyed
