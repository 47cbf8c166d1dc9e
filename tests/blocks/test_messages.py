import math

import pmt
import pytest
from gr_cogsched.blocks.formats.codec import decode, encode
from gr_cogsched.protocol.messages import Burst, Malformed, Sensed
from hypothesis import given, settings
from hypothesis import strategies as st

INTEGERS = st.integers(-(2**63), 2**63 - 1) | st.integers(-3, 3) | st.sampled_from([2**31, 2**62 - 1, 2**62])


def outcome(message, kind):
    try:
        return decode(message, (kind,))
    except Malformed as reason:
        return str(reason)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.tuples(INTEGERS, INTEGERS, *[st.none() | st.floats()] * 4).map(lambda fields: Burst(*fields))
    | st.builds(Sensed, INTEGERS, st.floats(), st.booleans(), st.none() | st.floats(), st.none() | INTEGERS)
)
def test_our_own_messages_read_the_same_as_those_that_users_build(message):
    fields = {key: value for key, value in message._asdict().items() if value is not None}
    assert outcome(encode(message), type(message)) == outcome(pmt.to_pmt(fields), type(message))


def test_a_message_is_a_plain_dict_of_longs_doubles_and_flags():
    expected = {"type": "sensed", "start": 2**40, "statistic": math.inf, "busy": True}
    assert pmt.to_python(encode(Sensed(2**40, math.inf, True))) == expected
    with pytest.raises(Malformed, match="power must be a finite number"):
        decode(encode(Burst(1, 1, power=math.nan)), (Burst,))
