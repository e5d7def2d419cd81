"""A signal to play, and ways to wait for a live source without depending on its speed."""

import threading
import time
from contextlib import contextmanager

import numpy as np

from device_runtime.dsp.electrodes import input_names
from device_runtime.stream import Block, StreamInfo
from firmware_bridge.amplifiers.cyton_emulator import CytonEmulator, EmulatedBoard

DEADLINE_S = 60


class Noise:
    """Sixteen channels on offsets such as a Cyton's electrodes have."""

    info = StreamInfo(input_names(16), 250)
    samples_uv = (
        np.random.default_rng(0)
        .normal(np.arange(-8, 8)[:, None] * 5000, 30, (16, 5000))
        .astype("f4")
    )

    def blocks(self):
        yield Block(0, self.samples_uv)


@contextmanager
def emulator(*, daisy=False, powered=True, link=None):
    board = EmulatedBoard(Noise(), daisy=daisy, loop=True)
    board.powered = powered
    running = CytonEmulator(board, link=link, speed=10)
    thread = threading.Thread(target=running.run)
    thread.start()
    try:
        yield running
    finally:
        running.stop()
        thread.join()


def until(blocks, enough):
    """Take blocks until `enough(taken)`."""
    taken, deadline = [], time.monotonic() + DEADLINE_S
    for block in blocks:
        taken.append(block)
        if enough(taken):
            return taken
        assert time.monotonic() < deadline
    raise AssertionError("the source ended")


def collect(blocks, count):
    taken = until(blocks, lambda taken: sum(block.end - block.start for block in taken) >= count)
    return np.concatenate([block.samples_uv for block in taken], axis=1)[:, :count]
