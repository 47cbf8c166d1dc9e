from gr_cogsched import Timing
from gr_cogsched.sensing.stream.retunes import RetuneLog

TIMING = Timing(sample_rate=250e3, slot_samples=20_000, turnaround_samples=4000, realtime=True)
CHANNELS = [914e6, 915e6, 916e6]
STEP = 5000


def hop(log, count, start):
    """Retunes whose tags come promptly, and whether each is confirmed before its window."""
    confirmed = []
    for index in range(count):
        now, frequency = start + index * STEP, CHANNELS[index % 3]
        retune = log.expect(frequency, True, now)
        log.confirm(frequency, now + 200)
        log.forget_carried_out(now + 100)
        confirmed.append(retune.settled_at < now + TIMING.turnaround_samples)
    return confirmed


def test_confirmations_fall_back_into_step_after_two_laps_have_shared_one_tag():
    log = RetuneLog(TIMING)
    for frequency in CHANNELS * 2:
        log.expect(frequency, True, 0)
    log.confirm(CHANNELS[-1], 200)
    log.forget_carried_out(100)
    assert hop(log, 9, start=STEP) == [False] + [True] * 8


def test_a_stale_tag_does_not_confirm_a_retune_that_was_sent_after_it():
    log = RetuneLog(TIMING)
    retunes = [log.expect(frequency, True, 9000) for frequency in [*CHANNELS, CHANNELS[0]]]
    log.confirm(CHANNELS[0], 9200)
    log.forget_carried_out(9100)
    assert [retune.settled_at < 10_000 for retune in retunes] == [True, False, False, False]
