"""What `survey` says when its answer rests on a guess."""

import math
from collections.abc import Iterator

from ...core.notes import Code, Note
from ...recordings.recording import Recording
from ...reporting.wording import numbered
from ...sensing.survey.occupancy import Channel, Occupancy
from .sense_notes import UNDER_ONE_STEP

_FEW_SLOTS = 100
_NOTED_ROLL_OFF_DB = 6.0
_NARROW_LINE = 0.08  # of a channel
_WEAK_LINE = 10.0  # times a channel's noise


def on_channels(channels: list[Channel], slots: int) -> Iterator[Note]:
    if not any(channel.availability for channel in channels):
        yield Code.BAND_NEVER_FREE.note(
            "No channel is ever free for a whole slot. A shorter --slot-samples may find pauses."
        )
    steady = [at for at, channel in enumerate(channels) if not channel.availability and channel.steady_snr > 0.05]
    spurs = [at for at in steady if channels[at].steady_width < _NARROW_LINE and channels[at].steady_snr < _WEAK_LINE]
    if wide := [at for at in steady if at not in spurs]:
        yield Code.SIGNAL_MAY_BE_FLOOR.note(
            f"The level never falls to the floor in {numbered('channel', wide)}. That counts as a primary that never "
            "pauses, and the floor is taken from the rest of the band. If it is noise, raise --threshold-db or "
            "--noise-dbfs."
        )
    if spurs:
        yield Code.SIGNAL_MAY_BE_FLOOR.note(
            f"A weak, unbroken carrier keeps {numbered('channel', spurs)} busy. If it is the receiver's own spur, "
            "it stays when the antenna is taken off, and --threshold-db can leave it out."
        )
    if slots < _FEW_SLOTS:
        yield Code.FEW_SLOTS.note(f"With {slots} slots, an availability may be off by {slots**-0.5:.2f}.")


def on_band(occupancy: Occupancy, first_channel: int) -> Iterator[Note]:
    floor = occupancy.floor
    if floor.is_from_pauses:
        yield Code.FLOOR_FROM_PAUSES.note(
            "The noise shows only in brief pauses of the whole band's traffic. The floor was measured there."
        )
    if floor.is_quantised:
        yield UNDER_ONE_STEP
    if floor.roll_off_db > _NOTED_ROLL_OFF_DB:
        yield Code.FLOOR_MAY_BE_SIGNAL.note(
            f"The band's middle is {floor.roll_off_db:.0f} dB above its edges, which was taken for the receiver's "
            "filter. Signals beyond its passband may go unseen. If a wide signal that never pauses is there, give "
            "the true floor with --noise-dbfs."
        )
    if floor.blind_share:
        yield Code.DC_OFFSET_MOVES.note(
            f"The DC offset wanders, so within {floor.blind_share / 2:.1%} of the sample rate of 0 Hz only signals "
            "well above it are seen. Tune with an offset."
        )
    if occupancy.images:
        images = numbered("channel", [first_channel + at for at in occupancy.images])
        yield Code.IMAGE_REMOVED.note(f"IQ imbalance mirrors a signal into {images}. That image was taken out.")


def on_retunes(surveyed: int, left_out: int) -> Note:
    few = f" {left_out} more had too few slots, and are left out." if left_out else ""
    return Code.RETUNED.note(
        f"The receiver was retuned, so each of {surveyed} tunings has channels of its own, seen at other times.{few}"
    )


def on_loud_tuning(part: Recording, ratio: float) -> Note:
    return Code.SIGNAL_MAY_BE_FLOOR.note(
        f"At {(part.tunings[0].frequency or 0) / 1e6:g} MHz all of the band is {10 * math.log10(ratio):.0f} dB "
        "above the quietest tuning's floor, and that counts as a signal. If the gain differed, survey each apart."
    )


def on_sweeps(seconds: float | None, unseen: list[int], unreadable: list[int]) -> Iterator[Note]:
    period = f" of {seconds:.3g} s" if seconds else ""
    yield Code.SWEEPS_AS_SLOTS.note(
        f"Each sweep{period} counts as a slot, and sees a channel for only part of it. Levels are the sweep's own "
        "dB in one bin. A level that never pauses is found only from 3 dB above the floor beside it."
    )
    if not seconds:
        yield Code.SWEEPS_AS_SLOTS.note(
            "The file's times give no period, so in the scenario a sweep lasts only one slot, and the primaries' stays "
            "are far too short. Set air.busy_slots, or write dates as 2024-01-31."
        )
    if unreadable:
        yield Code.CHANNELS_UNSEEN.note(
            f"Some levels in {numbered('channel', unreadable)} are not a number, as after an overflow. That counts as "
            "busy. If no strong signal is there, sweep again with a shorter interval."
        )
    if unseen:
        yield Code.CHANNELS_UNSEEN.note(
            f"The sweep has no reading in {numbered('channel', unseen)}, which counts as busy."
        )
