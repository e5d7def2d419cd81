"""10,000 alarms through the real codec, framing, hub and receiver, over a simulated bad line."""

import json
import random
from collections import Counter

import pytest

from firmware_bridge import Acknowledged
from firmware_bridge.delivery import outbox
from firmware_bridge.wire import protocol
from firmware_bridge.wire.framing import Deframer, frame
from firmware_bridge.wire.receiver import Receiver
from tests.support.hub_rig import Rig, alarm

ALARMS = 10_000


class BadLine:
    """One direction. It drops, corrupts, cuts, repeats, delays and adds noise."""

    def __init__(self, rng, harms):
        self.rng, self.harms, self.delayed, self.deframer = rng, harms, [], Deframer()

    def carry(self, messages):
        rng, (frames, self.delayed) = self.rng, (self.delayed, [])
        for message in messages:
            data = bytearray(frame(message))
            harm = rng.choice(["drop", "drop", "corrupt", "cut", "repeat", "delay", *["none"] * 4])
            self.harms[harm] += 1
            if harm == "corrupt":
                data[rng.randrange(len(data))] ^= rng.randrange(1, 256)
            elif harm == "cut":
                data[rng.randrange(len(data)) :] = rng.randbytes(rng.randrange(9))
            copies = {"drop": 0, "repeat": 3}.get(harm, 1)
            (self.delayed if harm == "delay" else frames).extend([bytes(data)] * copies)
        return self.deframer.push(b"".join(frames))


@pytest.mark.slow
def test_no_alarm_is_lost_and_none_is_shown_twice(monkeypatch):
    rng, harms = random.Random(2026), Counter()
    monkeypatch.setattr(outbox, "new_key", lambda: rng.randrange(1, 2**32))
    rig, lines, heard = Rig(), [], []
    receiver = Receiver(lines.append, acknowledge=True, history=True, clock=rig.clock)
    down, up = BadLine(rng, harms), BadLine(rng, harms)
    raised = unplugged_steps = 0

    for _ in range(100_000):
        fresh = [alarm(n + 1) for n in range(raised, min(raised + rng.randrange(3), ALARMS))]
        raised += len(fresh)
        # Some outages outlast an alarm, which must then arrive as history.
        step_s = 3000 if unplugged_steps and rng.random() < 0.01 else 2
        heard += rig.turn(*fresh, after_s=step_s)
        if raised == ALARMS and not rig.hub.outbox.unacknowledged():
            break
        if rng.random() < 0.005:
            harms["restart"] += 1
            rig = Rig(restore=json.loads(json.dumps(rig.hub.snapshot())), clock=rig.clock)
        sent = [protocol.encode(message) for message in iter(rig.feed.next, None)]
        if unplugged_steps:
            unplugged_steps -= 1
            receiver.answers()
            continue
        for message in down.carry(sent):
            receiver.receive(message)
        for message in up.carry(receiver.answers()):
            rig.feed.receive(message)
        if rng.random() < 0.01:
            harms["disconnect"] += 1
            unplugged_steps = rng.randrange(1, 40)

    shown = [line for line in lines if line["type"] in ("alarm", "history")]
    everything = list(range(1, ALARMS + 1))
    assert sorted(line["id"] for line in shown) == everything
    assert sorted(item.id for item in heard if isinstance(item, Acknowledged)) == everything
    assert all((line["type"] == "history") == (line["age_s"] > 2400) for line in shown)
    harms["expiry"] = sum(line["type"] == "history" for line in shown)
    print(dict(harms))
    assert len(harms) == 9
    assert min(harms.values()) > 20
