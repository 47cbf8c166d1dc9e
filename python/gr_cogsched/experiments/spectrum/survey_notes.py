"""What `survey` says when its answer rests on a guess."""

import math

from ...recordings.recording import Recording
from ...sensing.survey.occupancy import Channel, Occupancy
from .sense_notes import UNDER_ONE_STEP

_FEW_SLOTS = 100
_NOTED_ROLL_OFF_DB = 6.0
_NARROW_LINE = 0.08  # of a channel
_WEAK_LINE = 10.0  # times a channel's noise
_MOST_NAMED = 12


def on_channels(channels: list[Channel], slots: int) -> list[str]:
    notes = []
    if not any(channel.availability for channel in channels):
        notes.append("No channel is ever free for a whole slot. A shorter --slot-samples may find pauses.")
    steady = [at for at, channel in enumerate(channels) if not channel.availability and channel.steady_snr > 0.05]
    spurs = [at for at in steady if channels[at].steady_width < _NARROW_LINE and channels[at].steady_snr < _WEAK_LINE]
    if wide := [at for at in steady if at not in spurs]:
        notes.append(
            f"The level never falls to the floor in {_named(wide)}. That counts as a primary that never pauses, and "
            "the floor is taken from the rest of the band. If it is noise, raise --threshold-db or --noise-dbfs."
        )
    if spurs:
        notes.append(
            f"A weak, unbroken carrier keeps {_named(spurs)} busy. If it is the receiver's own spur, it stays when "
            "the antenna is taken off, and --threshold-db can leave it out."
        )
    if slots < _FEW_SLOTS:
        notes.append(f"With {slots} slots, an availability may be off by {slots**-0.5:.2f}.")
    return notes


def on_band(occupancy: Occupancy, first_channel: int) -> list[str]:
    floor, notes = occupancy.floor, []
    if floor.is_from_pauses:
        notes.append("The noise shows only in brief pauses of the whole band's traffic. The floor was measured there.")
    if floor.is_quantised:
        notes.append(UNDER_ONE_STEP)
    if floor.roll_off_db > _NOTED_ROLL_OFF_DB:
        notes.append(
            f"The band's middle is {floor.roll_off_db:.0f} dB above its edges, which was taken for the receiver's "
            "filter. If a wide signal that never pauses is there, give the true floor with --noise-dbfs."
        )
    if floor.blind_share:
        notes.append(
            f"The DC offset wanders, so within {floor.blind_share / 2:.1%} of the sample rate of 0 Hz only signals "
            "well above it are seen. Tune with an offset."
        )
    if occupancy.images:
        notes.append(
            f"IQ imbalance mirrors a signal into {_named([first_channel + at for at in occupancy.images])}. That image "
            "was taken out."
        )
    return notes


def on_retunes(surveyed: int, left_out: int) -> str:
    few = f" {left_out} more had too few slots, and are left out." if left_out else ""
    return f"The receiver was retuned, so each of {surveyed} tunings has channels of its own, seen at other times.{few}"


def on_loud_tuning(part: Recording, ratio: float) -> str:
    return (
        f"At {(part.tunings[0].frequency or 0) / 1e6:g} MHz all of the band is {10 * math.log10(ratio):.0f} dB "
        "above the quietest tuning's floor, and that counts as a signal. If the gain differed, survey each apart."
    )


def on_sweeps(seconds: float | None, unseen: list[int]) -> list[str]:
    period = f" of {seconds:.3g} s" if seconds else ""
    notes = [
        f"Each sweep{period} counts as a slot, and sees a channel for only part of it. Levels are the sweep's own "
        "dB in one bin. A level that never pauses is found only from 3 dB above the floor beside it."
    ]
    if unseen:
        notes.append(f"The sweep has no reading in {_named(unseen)}, which counts as busy.")
    return notes


def _named(channels: list[int]) -> str:
    if len(channels) > _MOST_NAMED:
        return f"{len(channels)} channels"
    *others, last = map(str, channels)
    return f"channels {', '.join(others)} and {last}" if others else f"channel {last}"
