"""The arguments that give a USRP's stream short packets, and enough of them to outlast a stall."""

from .profiles import PROFILES

# By default a late burst loses only its first packets. Devices that know this policy drop all of it.
TX_STREAM_ARGS = "underflow_policy=next_burst"

_PACKET_SECONDS, _LEAST_PACKET = 0.25e-3, 64
_MOST_QUICK_RECEIVERS = 2
_WIDE_RATE = 4e6  # from this sample rate on, the receive path leaves a node little time

# A B2xx submits all of its frames at once, and Linux allows 16 MB for all USB devices together.
_USB_FRAME_BYTES, _USB_BYTES = 8176, 14e6
_FEWEST_USB_DEVICES, _FEWEST_USB_FRAMES = 5, 32
_SAMPLE_BYTES, _HEADER_BYTES = 4, 16
_LEAST_RFNOC_FRAME = 512  # bytes; the replies to its control packets must fit too


def packet_samples(profile: str, rate: float, receivers: int = 1) -> int:
    """No window is answered before its packet has come. But each packet wakes threads, so a busy host gets fewer."""
    is_busy = receivers > _MOST_QUICK_RECEIVERS or rate >= _WIDE_RATE
    seconds = 2 * _PACKET_SECONDS if is_busy else _PACKET_SECONDS
    return min(max(round(seconds * rate), _LEAST_PACKET), PROFILES[profile].packet)


def device_args(profile: str, packet: int, devices: int = 1) -> str:
    """Returns what the address needs for packets of so many samples, where `devices` may share the host."""
    if PROFILES[profile].transport == "usb":
        frames = _USB_BYTES / max(devices, _FEWEST_USB_DEVICES) / _USB_FRAME_BYTES
        return f"num_recv_frames={max(int(frames), _FEWEST_USB_FRAMES)}"
    # RFNoC ignores spp, and fills its frames. UHD caps them at what the network carries.
    if PROFILES[profile].transport == "rfnoc" and packet < PROFILES[profile].packet:
        return f"recv_frame_size={max(_SAMPLE_BYTES * (packet - packet % 16) + _HEADER_BYTES, _LEAST_RFNOC_FRAME)}"
    return ""


def with_args(address: str, arguments: str) -> str:
    """Adds one `key=value` to an address, unless the user has set that key."""
    return f"{address},{arguments}" if arguments and arguments.split("=")[0] not in address else address
