import binascii
import random

import pytest
from cobs import cobs
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.events import FaultCode, Risk
from firmware_bridge.wire import protocol
from firmware_bridge.wire.framing import Deframer, frame
from firmware_bridge.wire.receiver import Receiver
from tests.support import vectors
from tests.support.hub_rig import Rig, alarm

messages = st.lists(st.binary(min_size=1, max_size=20), max_size=8)


@pytest.mark.parametrize(("data", "fields"), vectors.BOTH_WAYS)
def test_the_documented_messages_encode(data, fields):
    values = dict(fields)
    assert protocol.encode(getattr(protocol, values.pop("type").title())(**values)) == data
    assert len(data) <= protocol.MAX_BYTES


@pytest.mark.parametrize(("data", "fields"), vectors.BOTH_WAYS + vectors.DECODING)
def test_the_documented_bytes_decode(data, fields):
    assert vectors.decoded(data) == fields


@pytest.mark.parametrize(("message", "framed"), vectors.FRAMES)
def test_the_documented_frames(message, framed):
    assert frame(message) == framed
    assert Deframer().push(framed) == [message]


def test_every_risk_and_fault_has_a_documented_place_on_the_wire():
    assert {risk.value for risk in Risk} == set(protocol.RISKS)
    assert {code.value for code in FaultCode} | {"stalled", "unusable", "other"} == set(
        protocol.FAULTS
    )
    assert ", ".join(f"`{name}`" for name in protocol.FAULTS) in vectors.PAGE
    assert protocol.SERVICE_UUID in vectors.PAGE


def test_numbers_saturate_and_the_longest_policy_fits():
    notice = protocol.Notice(1, 2**30, -5, 10**9, 86_400, 86_400)
    expected = protocol.Notice(1, 2**24 - 1, 0, 2**24 - 1, 86_400, 86_400)
    assert protocol.decode(protocol.encode(notice)) == expected


@given(messages)
def test_frames_agree_with_the_cobs_package(batch):
    for message in batch:
        stuffed = cobs.encode(message + binascii.crc32(message).to_bytes(4, "little"))
        assert frame(message) == b"\0" + stuffed + b"\0"


@given(messages, st.binary(max_size=400), st.integers(1, 50))
def test_noise_between_frames_and_chunking_lose_nothing(batch, noise, size):
    stream, deframer = noise + noise.join(map(frame, batch)), Deframer()
    chunks = (stream[start : start + size] for start in range(0, len(stream), size))
    assert [message for chunk in chunks for message in deframer.push(chunk)] == batch


def test_no_flipped_bit_passes():
    framed = vectors.FRAMES[0][1]
    for bit in range(8 * len(framed)):
        damaged = (int.from_bytes(framed, "big") ^ 1 << bit).to_bytes(len(framed), "big")
        assert Deframer().push(damaged + b"\0") == []


def test_endless_noise_is_not_kept():
    deframer = Deframer()
    deframer.push(b"\xff" * 1_000_000)
    assert len(deframer._partial) < 200


@pytest.mark.slow
def test_fuzzed_messages_upset_neither_end():
    rig, lines = Rig(), []
    receiver = Receiver(lines.append, acknowledge=True, clock=rig.clock)
    rig.turn(alarm())
    understood = 0
    for data in vectors.garbage(random.Random(1), 20_000):
        if vectors.decoded(data):
            understood += 1
            message = protocol.decode(data)
            assert protocol.decode(protocol.encode(message)) == message
        rig.feed.receive(data)
        receiver.receive(data)
        receiver.answers()
        assert all(item.t >= 0 for item in rig.turn(after_s=0.01))
        assert rig.hub.status().mute_s <= protocol.MAX_MUTE_S
    assert 5000 < understood < 15_000
    assert [notice.id for notice in rig.sent(protocol.Notice) if notice.kind == "alarm"] == [1]
