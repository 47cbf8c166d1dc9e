"""Turns what `calibrate` has found into a pass or a remedy for each assumption about the radios."""

import statistics
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

from ...core.notes import Code, Note
from ...node.level import gain_advice
from ...protocol.commands import RX, TX
from ...radio.calibration.file import Check
from ...radio.profiles import FAILED, PASSED, PROFILES
from ...reporting.wording import joined
from ...scenario.radio_section import RadioSection

if TYPE_CHECKING:
    from ...radio.calibration.measuring import Findings
    from ...radio.calibration.proofs import Proofs

_LONGEST_PACKET_SECONDS = 1e-3
_STRONGEST_IMAGE_DB = -25.0
_EARLIEST_SAMPLES = -2.0  # a filter only delays, so an earlier arrival shows that the clocks differ
_REPORT_IT = "attach this report to an issue"
_SIDES = {RX: "receiver", TX: "transmitter"}


class Verdict(NamedTuple):
    check: Check
    code: Code | None = None  # of the note that a failure gets

    @property
    def note(self) -> Note | None:
        return None if self.code is None else self.code.note(f"{self.check.finding} {self.check.remedy}")


def _passed(name: str, finding: str) -> Verdict:
    return Verdict(Check(name=name, passed=True, finding=finding))


def _failed(name: str, code: Code, finding: str, remedy: str) -> Verdict:
    return Verdict(Check(name=name, passed=False, finding=finding, remedy=remedy), code)


def _advised(name: str, advice: Note) -> Verdict:
    finding, _, remedy = advice.text.rpartition(". ")
    return _failed(name, advice.code, f"{finding}.", remedy)


def untried(name: str, why: str) -> Verdict:
    return Verdict(Check(name=name, passed=None, finding=why))


def tuning_proof(verdicts: Iterable[Verdict]) -> Literal["passed", "failed"] | None:
    """Returns whether the tuning can be trusted, or None if that is not known."""
    outcomes = {each.check.passed for each in verdicts if each.check.name in ("frequency", "time", "timed hop")}
    return FAILED if False in outcomes else PASSED if outcomes == {True} else None


def level_verdict(found: "Findings", units_dbfs: Mapping[int, float], max_power: float | None) -> Verdict:
    """`units_dbfs` are the levels that a run will have for power 1."""
    if (link := found.unheard) is not None:
        return _failed(
            "level",
            Code.BURSTS_NOT_RECEIVED,
            f"Radio {link.receiver} does not hear radio {link.sender}, even at the highest level that it may use.",
            "Check the cables and rx_antenna, and then raise tx_gain by 20 dB, and with it any max_power in dBm.",
        )
    unit = max(units_dbfs.values())
    if max_power and (advice := gain_advice(unit, max_power, leakage_dbfs=float("-inf"))):
        return _advised("level", advice)
    return _passed("level", f"Power 1 leaves at {unit:.1f} dBFS, so every burst fits under full scale.")


def time_verdict(found: "Findings", radio: RadioSection) -> Verdict:
    if (link := found.unclear) is not None:
        return _failed(
            "time",
            Code.PROOF_FAILED,
            f"Radio {link.receiver} hears radio {link.sender}, but finds no probe near the time that was asked for.",
            "If their carriers may be far apart, give them one 10 MHz reference, or raise sample_rate. Otherwise the "
            f"device does not keep to timestamps: {_REPORT_IT}.",
        )
    delay, spread = statistics.median(found.delays), max(found.delays) - min(found.delays)
    finding = f"Bursts arrive {abs(delay):.1f} samples {'after' if delay >= 0 else 'before'} their timestamps"
    if delay < _EARLIEST_SAMPLES or spread > max(radio.guard_samples / 2, 1):
        remedy = "Give the radios one PPS over cables of one length, and one 10 MHz reference, or set sync: beacon."
        return _failed("time", Code.PROOF_FAILED, f"{finding}, and that varies by {spread:.1f}.", remedy)
    return _passed("time", f"{finding}, to within {spread:.1f}. That is the filters' delay, which a run makes up for.")


def frequency_verdict(proofs: "Proofs") -> Verdict:
    if proofs.missing is not None:
        sender, frequency = proofs.missing
        return _failed(
            "frequency",
            Code.PROOF_FAILED,
            f"A receiver that was tuned afresh to {frequency / 1e6:g} MHz does not hear radio {sender} there.",
            "It may be sending elsewhere. Find its bursts with a spectrum analyser before you transmit again, and "
            f"{_REPORT_IT}.",
        )
    if not proofs.heard_on:
        return untried("frequency", "No channel was free. Turn the primaries off.")
    listed = joined([f"{frequency / 1e6:g}" for frequency in sorted(proofs.heard_on)])
    return _passed("frequency", f"Bursts were found on {listed} MHz, where they were asked for.")


def hop_verdict(proofs: "Proofs", radio: RadioSection) -> Verdict:
    if radio.hops_by == "wideband":
        return _passed("timed hop", "Wideband tuning makes none.")
    if missed := [f"radio {number}'s {_SIDES[side]}" for (number, side), landed in proofs.hops.items() if not landed]:
        finding = f"The timed hops of {joined(missed)} do not land at their time."
        return _failed("timed hop", Code.PROOF_FAILED, finding, "Set tuning: wideband, and calibrate again.")
    if {side for _, side in proofs.hops} != {RX, TX}:
        return untried("timed hop", "It needs two free channels. List a second, and turn the primaries off.")
    landed = joined([f"radio {number}'s {_SIDES[side]}" for number, side in sorted(proofs.hops)])
    return _passed("timed hop", f"Those of {landed} land on the new channel, and not before their time.")


def packet_verdict(packets: Mapping[int, int | None], rates: Mapping[int, float], profile: str) -> Verdict:
    seconds = {radio: size / rates[radio] for radio, size in packets.items() if size}
    if not seconds:
        return untried("packets", "The samples came in no steady size.")
    worst = max(seconds, key=seconds.__getitem__)
    finding = f"Samples come in packets of {packets[worst]:,}, which last {1e3 * seconds[worst]:.2g} ms."
    if seconds[worst] <= _LONGEST_PACKET_SECONDS:
        return _passed("packets", finding)
    smaller = "Add recv_frame_size=512 to each address, or raise" if PROFILES[profile].transport else "Raise"
    remedy = f"Every reaction waits for one. {smaller} the stream's rate, as tuning: wideband does."
    return _failed("packets", Code.PACKETS_TOO_LONG, finding, remedy)


def leakage_verdict(proofs: "Proofs", units_dbfs: Mapping[int, float], max_power: float | None) -> Verdict:
    if not (leakages := proofs.lo_leakage_dbfs):
        return untried("LO leakage", "No receiver could be tuned to the LO.")
    worst = min(leakages, key=lambda radio: units_dbfs[radio] - leakages[radio])
    advice = gain_advice(units_dbfs[worst], max_power, leakages[worst]) if max_power else None
    if advice is not None and advice.code is Code.LO_LEAKAGE:
        return _advised("LO leakage", advice)
    return _passed("LO leakage", f"It is at {leakages[worst]:.0f} dBFS.")


def image_verdict(proofs: "Proofs") -> Verdict:
    sides = {TX: proofs.tx_image_db, RX: proofs.rx_image_db}
    worst = {side: max(images.values()) for side, images in sides.items() if images}
    if not worst:
        return untried("image", "No receiver could be tuned to it.")
    finding = f"It is {joined([f'{-image:.0f} dB down in the {_SIDES[side]}' for side, image in worst.items()])}."
    if not (strong := [side for side, image in worst.items() if image > _STRONGEST_IMAGE_DB]):
        return _passed("image", finding)
    tools = joined([f"uhd_cal_{side.lower()}_iq_balance" for side in strong])
    remedy = f"Run {tools} if the device has daughterboards, and else lower its gain on that side."
    return _failed("image", Code.IMAGE_STRONG, f"The IQ image is strong. {finding}", remedy)
