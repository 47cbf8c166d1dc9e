"""The pilots that follow a data burst on other channels. The burst measures its own."""

from .bodies import MOST_PILOTS

PILOT_SAMPLES = 160  # without the guards; its SNR is then measured to about 0.4 dB
HAS_PILOTS = 1  # a flag in the burst's header


def pilot_channels(slot_number: int, data_channel: int, channels: int) -> list[int]:
    """Returns the channel of each pilot's place. Both ends work it out, and all channels have their turn.

    A place stays silent if its channel is busy.
    """
    count = min(channels - 1, MOST_PILOTS)
    return [(data_channel + 1 + (slot_number * count + place) % (channels - 1)) % channels for place in range(count)]
