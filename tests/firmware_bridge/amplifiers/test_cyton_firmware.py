"""The driver against the dongle's timing, on a clock that the tests turn."""

import itertools

import numpy as np
import pytest

from device_runtime.dsp.electrodes import input_names
from device_runtime.stream import Block, StreamInfo
from firmware_bridge.amplifiers import AmplifierError, cyton
from firmware_bridge.amplifiers.cyton_firmware import EmulatedBoard, EmulatedDongle
from tests.support.live import Noise

PHASES_S = np.arange(48) / 1000 + 0.0005


class Bench:
    """Both the port and the clock of a driver. `drops` are the writes that the radio loses."""

    def __init__(self, monkeypatch, board, phase_s=0.0, drops=()):
        self.dongle, self.now_s, self.arrived = EmulatedDongle(board, 0), 0.0, b""
        self.drops, self.writes = drops, itertools.count()
        self.sleep(phase_s)
        monkeypatch.setattr(cyton, "time", self)
        monkeypatch.setattr(cyton.serial, "Serial", lambda *_, **__: self)

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds
        self.arrived += self.dongle.read(self.now_s)

    def write(self, data):
        if next(self.writes) not in self.drops:
            self.dongle.write(data)

    def read(self, count):
        data, self.arrived = self.arrived[:count], self.arrived[count:]
        return data

    def reset_input_buffer(self):
        self.arrived = b""

    def samples(self, channels=None, seconds=0.3):
        driver = cyton.CytonDriver("port", channels)
        driver.connect()
        self.sleep(seconds)
        self.pieces = driver.read()
        return np.hstack([piece.samples_uv for piece in self.pieces])


@pytest.mark.parametrize(("pause_s", "answered"), [(0.05, 2), (0.25, 48)])
def test_the_dongle_wipes_a_byte_that_follows_another_too_soon(monkeypatch, pause_s, answered):
    replies = []
    for phase_s in PHASES_S:
        bench = Bench(monkeypatch, EmulatedBoard(Noise()), phase_s)
        bench.write(b"s")
        bench.sleep(pause_s)
        bench.write(b"v")
        bench.sleep(2)
        replies.append(bench.arrived.endswith(b"$$$"))
    assert sum(replies) == answered


@pytest.mark.parametrize(
    ("daisy", "channels", "count"), [(False, None, 8), (True, None, 16), (True, ["Cz"], 8)]
)
@pytest.mark.parametrize("streaming", [False, True])
def test_the_driver_connects_whenever_it_begins(monkeypatch, daisy, channels, count, streaming):
    for phase_s in PHASES_S[::2]:
        board = EmulatedBoard(Noise(), daisy=daisy)
        board.streaming = streaming
        found = Bench(monkeypatch, board, phase_s).samples(channels)
        np.testing.assert_allclose(found.mean(axis=1), np.arange(-8, count - 8) * 5000, atol=30)


@pytest.mark.parametrize("drops", [{0}, {1}, {2}, {3}, {0, 1, 2, 4, 6, 7}])
@pytest.mark.parametrize("channels", [None, ["Cz"]])
def test_a_command_that_is_lost_is_repeated(monkeypatch, drops, channels):
    board = EmulatedBoard(Noise(), daisy=True)
    found = Bench(monkeypatch, board, drops=drops).samples(channels)
    np.testing.assert_allclose(
        found.mean(axis=1), np.arange(-8, 0 if channels else 8) * 5000, atol=30
    )


def test_a_board_that_never_starts_is_not_called_connected(monkeypatch):
    with pytest.raises(AmplifierError, match="no Cyton answers"):
        Bench(monkeypatch, EmulatedBoard(Noise()), drops=range(3, 9)).samples()


@pytest.mark.parametrize("since_s", [0, 0.2, 0.4])
def test_a_board_that_has_just_been_switched_on_greets_unasked(monkeypatch, since_s):
    board = EmulatedBoard(Noise(), daisy=True)
    board.powered = False
    bench = Bench(monkeypatch, board)
    board.powered = True
    bench.sleep(since_s)
    assert len(bench.samples()) == 16


class Rhythm:
    """The same sine on every input."""

    info = StreamInfo(input_names(16), 250)

    def __init__(self, hz):
        self.wave = 100 * np.sin(2 * np.pi * hz * np.arange(2000) / 250, dtype=np.float32)

    def blocks(self):
        yield Block(0, np.tile(self.wave + 20_000, (16, 1)))


@pytest.mark.parametrize("hz", [1, 10, 30, 45])
def test_what_the_board_and_the_daisy_share_cancels_between_them(monkeypatch, hz):
    found = Bench(monkeypatch, EmulatedBoard(Rhythm(hz), daisy=True)).samples(seconds=3)
    assert found[0].std() > 55
    assert np.abs(found[8] - found[0])[8:].max() < 0.5  # Unaligned: 25 at 10 Hz.


def test_a_worn_board_inverts_and_loses_frames(monkeypatch):
    rhythm = Rhythm(3)
    bench = Bench(monkeypatch, EmulatedBoard(rhythm, worn=True))
    bench.samples(seconds=7)
    first, *later = bench.pieces
    found = first.samples_uv[0]
    np.testing.assert_allclose(found - found[0], -rhythm.wave[: len(found)], atol=0.05)
    assert {piece.lost for piece in later} == {1}
