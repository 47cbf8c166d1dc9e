"""Everything that the product can say about a result, and how grave each thing is.

Code that has something to say calls `Code.SOMETHING.note(text)`. The text gives the figures, the cause and the fix, and
may be reworded. The code is for scripts, and stays. docs/results.md lists the codes.
"""

import re
from collections.abc import Iterable
from enum import Enum, IntEnum, unique
from typing import NamedTuple


class Severity(IntEnum):
    INFO = 0  # how the result was reached; nothing needs to change
    CAUTION = 1  # a limit may not hold, or a figure rests on a guess
    WARNING = 2  # the run achieved less than it could, or its figures may mislead
    CRITICAL = 3  # enough, by itself, to explain why nothing was achieved

    @property
    def label(self) -> str:
        return self.name.lower()


INFO, CAUTION, WARNING, CRITICAL = Severity


@unique
class Code(Enum):
    """Each code's severity, and what it means."""

    # Why nothing was sent or delivered
    NOTHING_TO_SEND = CRITICAL, "No packet or datagram arrived to be sent"
    NO_FREE_CHANNEL = CRITICAL, "Every channel was busy throughout"
    NOTHING_SENT = CRITICAL, "The limits or a strategy passed up every free channel"
    NOTHING_DELIVERED = CRITICAL, "Packets arrived, and none got through"

    # What a run achieved
    BURSTS_CUT = WARNING, "Most bursts were weakened or withheld to keep a budget"
    NOT_SETTLED = WARNING, "The run was too short for its queues to settle"
    DELAY_OVER_LIMIT = WARNING, "A node's mean delay was well over `max_delay`"
    LATENCY_OVER_LIMIT = WARNING, "A node's packets broke a bound on their latency"
    LIMIT_OUT_OF_REACH = CAUTION, "A limit cannot be met on this air"
    OVERLOADED = CAUTION, "Packets piled up, though the prediction had room for them"
    PRIMARY_UNPROTECTED = CAUTION, "Bursts hit a primary, and no limit protects it"
    HARM_UNMEASURED = CAUTION, "On hardware, only the primary could measure its interference"
    WEAK_PROBES = CAUTION, "Probes are too weak to measure gains well"
    INTERRUPTED = CAUTION, "The run was stopped early"
    POINT_NOT_RUN = WARNING, "A point of a sweep was refused, or failed"

    # Real primaries
    PRIMARY_NOT_RECEIVED = CRITICAL, "The second device of `primary` received no packet"
    PRIMARY_FAILS_ALONE = WARNING, "A primary loses many packets even without us"
    PRIMARY_SAMPLES_LOST = WARNING, "The second device of `primary` lost samples, whose packets count as lost"
    PHASE_MATTERS = INFO, "A periodic primary's loss can depend on its phase against our slots"
    PRIMARY_LOSS_MODELLED = INFO, "The primaries' receivers were modelled, and not run"

    # Radios and their host
    BURSTS_LATE = CRITICAL, "Bursts or retunes kept reaching the radio too late"
    RETUNES_UNCONFIRMED = CRITICAL, "Retunes were not confirmed in time, so channels count as busy"
    RECEIVER_OVERFLOWS = CRITICAL, "The receivers kept losing samples"
    BURSTS_NOT_RECEIVED = CRITICAL, "Bursts went out, and none was found or decoded"
    PILOTS_MISSING = CRITICAL, "Bursts arrive without our pilots"
    FRAME_NOT_SENT = CRITICAL, "Bursts are too short or too weak for a frame of your own PHY"
    VIEW_EMPTY = WARNING, "A live view is connected to a block that sends nothing which it can show"
    HOST_OFTEN_LATE = WARNING, "The host was late for the radio in many slots"
    LO_MIRRORS_CHANNEL = CAUTION, "The LO mirrors one channel onto another"
    OWN_OSCILLATOR = CAUTION, "A USRP's only reference input takes the PPS"
    OTHER_FAMILY = CAUTION, "A device is not of the family that `profile` names"
    CHANNELS_DROOP = CAUTION, "The device's filters weaken the outer channels at this rate"
    REFERENCE_WITH_PPS = INFO, "A USRP took the external 10 MHz, without which it takes no PPS"
    FAULTS_SURVIVED = INFO, "The counts of late bursts, overflows and other faults"

    # Levels on hardware
    NO_ANSWER = CRITICAL, "A node raised its level to full scale, and no peer heard it"
    PEAKS_OVER_FULL_SCALE = WARNING, "`tx_gain` is too low: at `max_power` the modem's peaks would pass full scale"
    LO_LEAKAGE = WARNING, "`tx_gain` is too high: the LO's leakage rivals the bursts"
    LEVEL_FOLLOWS_PATH = CAUTION, "The level is automatic, so a limit on interference moves with it"
    LEVELS = INFO, "The level at which each radio sent"

    # A running detector's noise floor
    FLOOR_UNLEARNABLE = CRITICAL, "The primary is too weak for the floor to be learnt, so the radio is silent"
    FLOOR_NOT_LEARNT = CRITICAL, "The radio is silent until it has learnt the floor"
    LEVEL_ROSE = CRITICAL, "The level rose and stayed, so every window is busy"
    NOISE_ONLY_IN_PAUSES = CRITICAL, "Pauses are shorter than a window, so nearly every window is busy"
    FLOOR_DRIFTED = WARNING, "The floor has drifted up"
    QUIET_START = WARNING, "A quiet start of the stream was taken for the receiver's start-up"
    NEW_DC_OFFSET = WARNING, "A steady level at 0 Hz was taken for a DC offset"
    NARROW_NOISE = WARNING, "What was taken for noise fills little of the band"
    READINGS_MISSING = CRITICAL, "A node that should sense sends no readings, so every channel counts as busy"
    FLOOR_TAKEN_AS_EXACT = CAUTION, "On hardware, the detector allows for no error in its noise floor"
    NOISE_NOT_WHITE = CAUTION, "A detection method's threshold is for white noise, and this noise is not"
    WORST_FLOOR = INFO, "Each predicted figure is for the noise floor that is worst for it"

    # Nodes
    NO_PEER = CRITICAL, "No other node was heard"
    KEY_MISMATCH = CRITICAL, "A peer has another key"
    SCENARIO_MISMATCH = CRITICAL, "A peer's scenario differs so that the two cannot work together"
    FORMAT_MISMATCH = CRITICAL, "A peer sends bursts of another release's format"
    CLOCK_MISMATCH = CRITICAL, "A peer's clock is far from ours"
    CONTROL_MISTIMED = CRITICAL, "Control messages keep coming late or early"
    SCENARIO_DIFFERS = WARNING, "A peer's scenario differs, but the two can work together"
    CONTROL_LOST = WARNING, "Many control bursts were lost"
    PACE_LENGTHENED = WARNING, "Bursts ran late, so the master lengthened the slot or its turnaround"
    NO_KEY = CAUTION, "Control is on the air with no key"
    PEER_LEVEL = CAUTION, "A peer arrives louder or weaker than the scenario expects"

    # Payloads
    FILE_INCOMPLETE = WARNING, "A file did not arrive whole"
    DATAGRAMS_DROPPED = WARNING, "Datagrams came faster than they could be queued"
    PACKETS_DROPPED = WARNING, "Packets were dropped to hold `max_latency`"
    FLOW_UNUSED = WARNING, "No packet matched a flow"
    FILE_ARRIVED = INFO, "A file arrived whole"
    DATAGRAMS_QUEUED = INFO, "Datagrams were still queued at the end"

    # The scenario, its prediction and its engine
    WOULD_STAY_SILENT = CAUTION, "A flowgraph could not learn the floor, and would not transmit"
    COLLISIONS_COUNT_AS_RECEIVED = CAUTION, "The prediction counts a burst over a primary as received"
    SYMBOLS_DISAGREE_WITH_SLOT = CAUTION, "`symbols_per_slot` does not fit `radio.slot_samples`"
    NO_PATH_LOSS = CAUTION, "Interference in dBm is counted with no path loss"
    PARAMETERS_UNUSED = CAUTION, "Our algorithms do not read `parameters`"
    SLOT_VARIES = CAUTION, "The slot's length changes between the points of a sweep"
    SLOT_CHOSEN = INFO, "Times in ms are for a slot that the scenario does not set"
    PACE_AUTOMATIC = INFO, "The nodes find their own timing, which may differ from the one given here"
    STANDALONE_NODES = INFO, "The figures are for the stand-alone nodes, at this slot and turnaround"
    FILLER_FOR_TUN = INFO, "Filler in both directions stands in for a network interface's traffic"
    TEST_PACKETS = INFO, "Test packets stand in for those of a flow"
    DELAY_IS_NOT_LATENCY = INFO, "`max_delay` does not bound how long packets wait"
    PREDICTION_OMITS = INFO, "The prediction leaves out something that the scenario sets"
    FAST_ENGINE_OMITS = INFO, "The fast engine leaves out something that the scenario sets"
    PREDICTION_SIMULATED = INFO, "The prediction comes from a simulation"
    PREDICTION_KNOWS_AIR = INFO, "The prediction knows more of the air than the hopper did"
    PREDICTION_APPROXIMATE = INFO, "The prediction uses the large-population recursion"
    NOT_PREDICTED = INFO, "A strategy or a policy of your own has no prediction"
    CHANNELS_UNSENSED = INFO, "A slot has no time to sense every channel"
    ORDER_NOT_PROVEN = INFO, "The sensing order is the best that was found"
    RULE_VARIES = INFO, "The belief scheme has a new rule in each slot"
    PACKETS_NOT_ADMITTED = INFO, "The admission controller turns packets away"
    SHORT_PACKETS = INFO, "Packets fill little of a burst"

    # calibrate
    PROOF_FAILED = CRITICAL, "A burst did not leave where or when it should, or a timed hop did not land"
    CARRIERS_TOO_FAR_APART = CRITICAL, "The frequency offset is more than the modem can find"
    SLOT_TOO_SHORT = CRITICAL, "The scenario needs a longer slot than a burst can last"
    TURNAROUND_FILLS_SLOT = WARNING, "The host's turnaround takes most of the slot"
    PACKETS_TOO_LONG = WARNING, "The receiver's packets are so long that they delay every reaction"
    IMAGE_STRONG = WARNING, "A radio's IQ image is strong"
    TRANSMITTER_UNMEASURED = CAUTION, "Nothing was sent, so only the receivers were measured"

    # sense and survey
    NO_NOISE_FOUND = CRITICAL, "The recording has no stretch of noise, so all of it counts as busy"
    BAND_NEVER_FREE = CRITICAL, "No channel is ever free for a whole slot"
    SAMPLES_NOT_FINITE = WARNING, "Some samples are NaN or infinite"
    SAMPLES_CLIPPED = WARNING, "Many samples are clipped"
    FLOOR_GIVEN_TOO_HIGH = WARNING, "`--noise-dbfs` is above the recording's own floor"
    FILE_READING = CAUTION, "A file was read on a guess, or only in part"
    FLOOR_FROM_PAUSES = CAUTION, "The floor was measured in brief pauses"
    FLOOR_MOVES = CAUTION, "The floor steps, drifts or dips, as when the gain changes"
    FLOOR_MAY_BE_SIGNAL = CAUTION, "What was taken for the floor may be a signal"
    SIGNAL_MAY_BE_FLOOR = CAUTION, "What counts as a signal may be noise, or the receiver's own spur"
    FLOOR_ROUGH = CAUTION, "There is little noise to measure the floor by"
    FLOOR_QUANTISED = CAUTION, "The noise is under one step of the converter"
    DC_OFFSET_MOVES = CAUTION, "The DC offset changes, and may hide a signal at 0 Hz"
    IMPULSES = CAUTION, "Many bursts are clicks of a few samples"
    WEAK_SIGNAL = CAUTION, "Something is too weak for these settings to detect"
    FEW_SLOTS = CAUTION, "The survey is too short for exact availabilities"
    FEW_WINDOWS = CAUTION, "A recording that `roc` uses as the primary holds few different windows"
    DETECTOR_BLIND = WARNING, "A detector that `roc` tried does not find the primary at all"
    CHANNELS_UNSEEN = CAUTION, "A power sweep has no reading in some channels"
    IMAGE_REMOVED = INFO, "An image from IQ imbalance was taken out"
    RETUNED = INFO, "The receiver was retuned during the recording"
    SAMPLE_OFFSET = INFO, "Sample numbers count from the recording's `core:offset`"
    FREQUENCIES_UNKNOWN = INFO, "The channels' frequencies are unknown"
    SWEEPS_AS_SLOTS = INFO, "Each power sweep counts as a slot"

    def __init__(self, severity: Severity, meaning: str) -> None:
        self.severity, self.meaning = severity, meaning

    @property
    def label(self) -> str:
        return self.name.lower()

    def note(self, text: str) -> "Note":
        return Note(self, self.severity, text)


class Note(NamedTuple):
    code: Code
    severity: Severity
    text: str


def gravest_first(notes: Iterable[Note]) -> list[Note]:
    """Sorts the notes, and drops repeats. Those of one severity keep their order, so give a cause before its effect."""
    return sorted(dict.fromkeys(notes), key=lambda note: -note.severity)


def wording_of(text: str) -> str:
    """Returns the text without its figures, by which a fault that is told again with new figures is recognised."""
    return re.sub(r"-?\d[\d.,e+-]*", "", text)


def explains_failure(notes: Iterable[Note]) -> bool:
    """Whether these already say why nothing was achieved. Only then may a note that states the effect be left out."""
    return any(note.severity is CRITICAL for note in notes)
