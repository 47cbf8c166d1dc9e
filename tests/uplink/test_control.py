"""The control channel, on loopback."""

import json
import queue
from contextlib import ExitStack

import pmt
import pytest
import zmq
from flow import Inbox, post, running
from gnuradio import gr
from gr_cogsched import InputError
from gr_cogsched.blocks import ControlChannel
from gr_cogsched.blocks.formats.codec import decode, encode
from gr_cogsched.blocks.formats.control_text import from_text, to_text
from gr_cogsched.control import seal
from gr_cogsched.control.access import read_key
from gr_cogsched.control.seal import UNKNOWN, Seal
from gr_cogsched.protocol.messages import Malformed
from gr_cogsched.protocol.uplink_messages import Ack, Grant, Report, Sound, Wait
from hypothesis import given, settings
from hypothesis import strategies as st
from support import soak
from uplink.cases import free_port

KEY = b"a key for these tests alone"
KINDS = Report, Grant, Ack, Sound, Wait
MESSAGES = Report(2**61, 1, 2, 3, float("inf"), away=True), Grant(1, 0, 0.1, step=7), Ack(1, 0, 8.0, 1, 2, 3, 4)


@pytest.fixture(autouse=True)
def keyed(monkeypatch):
    monkeypatch.setenv("COGSCHED_KEY", KEY.decode())


def acquainted():
    base, user = Seal(KEY, True), Seal(KEY, False)
    user_name = base.open(user.sign(UNKNOWN, b"")).sender
    return base, user, user.open(base.sign(user_name, b"")).sender, user_name


def test_a_grant_opens_once_and_only_as_it_was_sent():
    base, user, _, name = acquainted()
    older, frame = base.sign(name, b"older"), base.sign(name, b"grant")
    for at in range(len(frame)):
        assert user.open(frame[:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :]) is user.open(frame[:at]) is None
    assert base.open(frame) is user.open(Seal(KEY + b"!", True).sign(name, b"grant")) is None
    assert user.open(frame).body == b"grant"
    assert user.open(frame) is user.open(older) is None
    assert Seal(KEY, False).open(frame).body is None  # the user, restarted


def test_forgetting_senders_lets_no_old_frame_in(monkeypatch):
    monkeypatch.setattr(seal, "_MOST_SENDERS", 2)
    base, user, name, _ = acquainted()
    frames = [sender.sign(name, b"report") for sender in (user, Seal(KEY, False), Seal(KEY, False))]
    assert [base.open(frame).body for frame in frames * 2] == [b"report"] * 3 + [None] * 3


@pytest.mark.parametrize("message", MESSAGES)
def test_messages_survive_as_text(message):
    assert from_text(to_text(message), KINDS) == message


VALUES = st.recursive(st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5), st.lists)


@st.composite
def texts(draw):
    message = draw(st.sampled_from(MESSAGES))
    changes = draw(st.dictionaries(st.sampled_from(["type", "other", *message._fields]), VALUES, max_size=2))
    text, cut = json.dumps(json.loads(to_text(message)) | changes).encode(), draw(st.integers(0, 200))
    return draw(st.sampled_from([text, text[:cut] + draw(st.binary(max_size=8)) + text[cut + 1 :], b"[" * 900]))


@pytest.mark.parametrize("examples", [100, soak(400)])
def test_any_bytes_give_a_sound_message_or_are_refused(examples):
    @settings(max_examples=examples)
    @given(texts() | st.binary())
    def check(text):
        try:
            message = from_text(text, KINDS)
        except Malformed:
            return
        assert decode(encode(message), KINDS) == message
        assert all(value is None or value >= 0 for value in message)

    check()


def start(stack, role, address):
    top, block = gr.top_block(), ControlChannel(role=role, address=address)
    inbox = Inbox(top, block, "received")
    stack.enter_context(running(top))
    return block, inbox


def test_a_user_drops_forged_and_replayed_grants_unread_even_after_a_restart(monkeypatch):
    parsed = []
    monkeypatch.setattr(
        "gr_cogsched.blocks.control_channel.from_text", lambda *args: parsed.append(args[0]) or from_text(*args)
    )
    with ExitStack() as outer:
        base, own = outer.enter_context(outer.enter_context(zmq.Context()).socket(zmq.ROUTER)), Seal(KEY, True)
        base.linger, base.rcvtimeo = 0, 60_000
        address, recorded, names = f"127.0.0.1:{base.bind_to_random_port('tcp://127.0.0.1')}", [], set()
        for slot in (1, 2):
            with ExitStack() as stack:
                block, inbox = start(stack, "user", address)
                name = UNKNOWN
                while name == UNKNOWN or name in names:
                    route, greeting = base.recv_multipart()
                    name = own.open(greeting).sender
                names.add(name)
                bad = [*recorded, Seal(b"", True).sign(name, to_text(Grant(9))), pmt.serialize_str(encode(Grant(9)))]
                recorded = [own.sign(name, to_text(Grant(slot)))]
                for frame in [*bad, *recorded, *recorded, own.sign(name, to_text(Wait(slot, 0)))]:
                    base.send_multipart([route, frame])
                assert [decode(inbox.raw(), KINDS) for _ in range(2)] == [Grant(slot), Wait(slot, 0)]
                assert block.rejected == len(bad) + 1
    assert len(parsed) == 4


def test_messages_cross_both_ways_and_a_base_station_may_restart():
    address = f"localhost:{free_port()}"
    with ExitStack() as outer:
        user, grants = start(outer, "user", address)
        for slot in (1, 2):
            with ExitStack() as stack:
                base, reports = start(stack, "base", address)
                with pytest.raises(InputError, match="already in use"):
                    ControlChannel(role="base", address=address).open()
                report, heard = Report(slot, 0, 1, 1, 0.5), None
                while heard != report:  # as a user reports in every slot
                    post(user, "send", encode(report))
                    try:
                        heard = decode(reports._queue.get(timeout=0.05), KINDS)
                    except queue.Empty:
                        continue
                post(base, "send", encode(Grant(slot, 0, 2.0)))
                assert decode(grants.raw(), KINDS) == Grant(slot, 0, 2.0)


@pytest.mark.parametrize("role", ["base", "user"])
@pytest.mark.parametrize("host", ["0.0.0.0", "192.0.2.1", "lab.invalid", "127.0.0.1.invalid", "127.1"])
def test_only_loopback_does_without_a_key(monkeypatch, role, host):
    monkeypatch.delenv("COGSCHED_KEY")
    monkeypatch.setattr("gr_cogsched.blocks.control_channel.Wire", lambda *_: pytest.fail("it opened a socket"))
    with pytest.raises(InputError, match="needs a key"):
        ControlChannel(role=role, address=f"{host}:5760")


def test_keys_as_people_save_them(tmp_path):
    path = tmp_path / "key"
    with pytest.raises(InputError, match="Cannot read the key"):
        read_key(path)
    path.write_bytes(b"\xef\xbb\xbf" + KEY + b"\r\n")
    assert read_key(path) == read_key(None) == KEY
    path.write_text("hunter2")
    with pytest.raises(InputError, match="16 to 4096 bytes") as refusal:
        read_key(path)
    assert "hunter2" not in str(refusal.value)
