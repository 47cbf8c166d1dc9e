"""Recording from any receiver that SoapySDR can drive."""

from pathlib import Path

from gnuradio import blocks, gr

from ..blocks.runtime.graph import Graph
from ..errors import InputError, RunError

_SETTLE_SECONDS = 0.05


def capture(device: str, rate: float, centre: float, gain: float, samples: int, path: Path) -> None:
    """Writes cf32."""
    try:
        from gnuradio import soapy

        source = soapy.source(device, "fc32", 1, "", "", [""], [""])
        source.set_sample_rate(0, rate)
        source.set_frequency(0, centre)
        if source.has_gain_mode(0):  # automatic gain would move the noise floor
            source.set_gain_mode(0, False)
        source.set_gain(0, gain)
    except (ImportError, RuntimeError, ValueError) as error:
        reason = " ".join(str(error).split())[:200]
        raise RunError(
            f"SoapySDR could not set up '{device}' ({reason}). Check it with SoapySDRUtil --probe."
        ) from None
    if abs(source.get_sample_rate(0) / rate - 1) > 1e-6:
        raise InputError(f"The device has no --rate of {rate:g}. Use {source.get_sample_rate(0):.10g}.")
    graph, size = Graph("Capture"), gr.sizeof_gr_complex
    sink = blocks.file_sink(size, str(path))
    chain = source, blocks.skiphead(size, round(_SETTLE_SECONDS * rate)), blocks.head(size, samples), sink
    graph.connect(*map(graph.add, chain))
    graph.run(lambda: path.stat().st_size, lambda _: None)
    sink.close()
    del graph, chain, sink  # the file sink writes its last samples when it is destroyed
