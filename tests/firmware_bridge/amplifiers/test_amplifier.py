"""The live source's timing, on a clock that the tests turn."""

from itertools import pairwise

import numpy as np
import pytest

from device_runtime.dsp.chain import Chain
from device_runtime.errors import InputError
from device_runtime.stream import StreamInfo
from firmware_bridge.amplifiers import Amplifier, AmplifierError, open_amplifier
from firmware_bridge.amplifiers.placement import split_at_losses


class World:
    """A clock, and a driver whose sample n has the value n and a counter that wraps at 256."""

    wrap = 256

    def __init__(self, lost=lambda n: False, delay=lambda t: 0, plugged=lambda t: True, hz=250):
        self.now_s, self.next, self.last, self.connections = 0.0, 0, -1, 0
        self.lost, self.delay, self.plugged, self.hz = lost, delay, plugged, hz

    def describe(self):
        return StreamInfo(("Ch1",), 250)

    def connect(self):
        self.connections += 1
        self.read()

    def read(self):
        if not self.plugged(self.now_s):
            raise AmplifierError("unplugged")
        end = max(self.next, int((self.now_s - self.delay(self.now_s)) * self.hz))
        numbers = [n for n in range(self.next, end) if not self.lost(n)]
        lost = (np.diff([self.last, *numbers]) - 1) % 256
        self.next, self.last = end, [self.last, *numbers][-1]
        return split_at_losses(np.array([numbers], np.float32), lost)

    def disconnect(self):
        pass

    def wait(self, seconds):
        self.now_s += seconds

    def play(self, seconds):
        self.amplifier = Amplifier(
            self, ["Cz"], monotonic=lambda: self.now_s, wait=self.wait, spawn=lambda work: work()
        )
        self.blocks, self.times_s = [], []
        for block in self.amplifier.blocks():
            self.blocks.append(block)
            self.times_s.append(self.now_s)
            if self.now_s >= seconds:
                self.amplifier.close()
        assert all(a.end <= b.start for a, b in pairwise(self.blocks))
        assert max(np.diff(self.times_s)) <= 1
        return self

    @property
    def gaps(self):
        full = [block for block in self.blocks if block.end > block.start]
        return [(a.end, b.start) for a, b in pairwise(full) if b.start > a.end]

    @property
    def misplaced(self):
        """The furthest that any sample is from its true place."""
        return max(
            np.abs(b.samples_uv[0] - np.arange(b.start, b.end)).max(initial=0) for b in self.blocks
        )


@pytest.mark.parametrize(
    "delay",
    [lambda t: t % 0.5, lambda t: 0.9 * (10 < t < 11), lambda t: (t - 10) * (10 < t < 14)],
    ids=["bursts", "late for a moment", "stalled"],
)
def test_late_samples_are_not_lost_ones(delay):
    world = World(delay=delay).play(30)
    assert (world.gaps, world.misplaced) == ([], 0)
    assert world.blocks[-1].end > 29 * 250


@pytest.mark.parametrize("hz", [245, 255])
def test_a_drifting_clock_makes_no_gap(hz):
    world = World(hz=hz, delay=lambda t: t % 0.5).play(600)
    assert (world.gaps, world.misplaced) == ([], 0)


@pytest.mark.parametrize("bursts", [False, True])
@pytest.mark.parametrize("length", [1, 10, 11, 200, 256, 259, 512, 1000])
def test_a_short_loss_is_bridged_and_a_long_one_is_an_exact_gap(length, bursts):
    world = World(lambda n: 1010 <= n < 1010 + length, lambda t: t % 0.5 * bursts).play(15)
    if length % 256 == 0:  # The counter shows nothing, so only the poll tells where.
        ((start, end),) = world.gaps
        assert (end - start, abs(start - 1010) < 125) == (length, True)
    else:
        assert world.gaps == ([] if length <= 10 else [(1010, 1010 + length)])
        assert world.misplaced < 1e-3


def test_a_failing_radio_is_not_interpolated_into_eeg():
    world = World(lambda n: n > 1000 and n % 10 < 5).play(20)
    assert sum(end - start for start, end in world.gaps) > 0.35 * 4000


@pytest.mark.parametrize(
    "outage",
    [{"lost": lambda n: 2500 <= n < 10_000}, {"plugged": lambda t: not 10 < t < 40}],
    ids=["silent", "unplugged"],
)
def test_five_seconds_of_silence_is_a_fault_until_the_samples_return(outage):
    world = World(**outage).play(60)
    chain, faults = Chain(world.amplifier.info, None), []
    for block, now_s in zip(world.blocks, world.times_s, strict=True):
        faults += [(f.active, now_s) for f in chain.push(block).faults if f.code == "gap"]
    assert faults == [(True, 15), (False, pytest.approx(41, abs=1))]
    assert world.misplaced <= 1
    assert 5 <= world.connections <= 32
    assert world.amplifier.problem is None


def test_the_problem_is_named_while_it_lasts(caplog):
    assert World(plugged=lambda t: t < 1).play(20).amplifier.problem == "unplugged"
    assert caplog.messages == ["unplugged (retrying)"]


@pytest.mark.parametrize("spec", ["cyton:", "ganglion:x", "night.edf"])
def test_what_is_no_amplifier(spec):
    with pytest.raises(InputError, match="cyton:PORT"):
        open_amplifier(spec)
