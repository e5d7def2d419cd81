"""A hub with a clock that the test turns, and no threads."""

from device_runtime.events import Alarm
from firmware_bridge.delivery.feed import Feed
from firmware_bridge.delivery.hub import Hub
from firmware_bridge.wire import protocol


class Clock:
    def __init__(self, now_s=1000.0):
        self.now_s = now_s

    def __call__(self):
        return self.now_s


def alarm(number=1, *, shadow=False, t=50.0):
    return Alarm(t, number, shadow, sph_s=600, sop_s=1800)


class Rig:
    def __init__(
        self, model="validated", sound_on_seizures=False, restore=None, downtime_s=0, clock=None
    ):
        self.clock = clock or Clock()
        self.hub = Hub(self.clock, model, sound_on_seizures)
        if restore:
            self.hub.outbox.restore(restore, self.clock() - downtime_s)
        self.feed = Feed(self.hub, "phone")

    def turn(self, *events, after_s=0):
        """One turn of the service's loop. Returns what it heard."""
        self.clock.now_s += after_s
        heard = self.hub.poll(self.clock() - 1000)
        self.hub.stage(events)
        self.hub.release()
        return heard

    def sent(self, kind=protocol.Notice | protocol.Status | protocol.Receipt, feed=None):
        """All that is due, as a receiver would decode it."""
        due = iter((feed or self.feed).next, None)
        messages = [protocol.decode(protocol.encode(message)) for message in due]
        return [message for message in messages if isinstance(message, kind)]

    def say(self, command):
        assert self.feed.receive(protocol.encode(command))
