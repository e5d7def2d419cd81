"""A board's GPIO chips, in place of `gpiod.Chip`. It refuses what the kernel's interface refuses.

The unit's test runs the same code on real libgpiod and a real kernel.
"""

import errno
import os
import queue
from types import SimpleNamespace

import gpiod
from gpiod.line import Bias, Value

from firmware_bridge.links.gpio import pins

# Each chip's label and line names, in the order of their numbers.
_HEADER = ["ID_SDA", "ID_SCL", *(f"GPIO{n}" for n in range(2, 54))]
_PI_5 = [("gpio-brcmstb@107d508500", ["-"] * 32), ("pinctrl-rp1", _HEADER)]
_ORIN = [("tegra234-gpio", ["PR.00", "PR.04", "PY.00"]), ("tegra234-gpio-aon", ["PAA.01"])]
BOARDS = {
    "pi 3": (b"raspberrypi,3-model-b\0", [("pinctrl-bcm2835", [""] * 54)]),
    "pi 4": (b"raspberrypi,4-model-b\0", [("pinctrl-bcm2711", _HEADER), ("raspberrypi-exp", [""])]),
    "pi 5": (b"raspberrypi,5-model-b\0", _PI_5),
    "orin nano": (b"nvidia,p3768-0000+p3767-0005-super\0nvidia,tegra234\0", _ORIN),
    "agx orin": (b"nvidia,p3737-0000+p3701-0000\0nvidia,tegra234\0", _ORIN),
    "laptop": (b"", []),
}


def refusal(number):
    return OSError(number, os.strerror(number))


class Line:
    """`levels` are all that it was driven to. `error` is what any use of it raises."""

    def __init__(self):
        self.levels, self.down, self.held, self.error = [], False, False, None
        self._edges = queue.Queue()
        self._ready = []

    def move(self, down):
        self.down = down
        kind = gpiod.EdgeEvent.Type.RISING_EDGE if down else gpiod.EdgeEvent.Type.FALLING_EDGE
        self._edges.put(gpiod.EdgeEvent(kind.value, 0, 0, 0, 0))

    def request(self, offset, settings):
        self._check()
        if self.held:
            raise refusal(errno.EBUSY)
        self.held, self.offsets, self.settings = True, [offset], settings
        return self

    def get_value(self, _):
        self._check()
        high = self.settings.bias is Bias.PULL_UP and not self.down
        return Value(int(high != self.settings.active_low))

    def set_value(self, _, value):
        self._check()
        self.levels.append(value.value)

    def wait_edge_events(self, timeout_s):
        self._check()
        try:
            self._ready.append(self._edges.get(timeout=timeout_s / 10))
        except queue.Empty:
            return False
        return True

    def read_edge_events(self):
        return [self._ready.pop()]

    def release(self):
        self.held = False

    def _check(self):
        if self.error:
            raise refusal(self.error)


class Board:
    """`lines` are found by their chip's label and their offset."""

    def __init__(self, name, folder, monkeypatch):
        compatible, self.chips = BOARDS[name]
        self.lines = {(label, n): Line() for label, names in self.chips for n in range(len(names))}
        self.error = None
        (folder / "compatible").write_bytes(compatible)
        for number in range(len(self.chips)):
            (folder / f"gpiochip{number}").touch()
        monkeypatch.setattr(pins, "_DEVICES", folder)
        monkeypatch.setattr(pins, "_COMPATIBLE", folder / "compatible")
        monkeypatch.setattr(gpiod, "Chip", lambda path: _Chip(self, *self.chips[int(path[-1])]))


class _Chip:
    def __init__(self, board, label, names):
        if board.error:
            raise refusal(board.error)
        self._board, self._label, self._names = board, label, names

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def get_info(self):
        return SimpleNamespace(label=self._label, num_lines=len(self._names))

    def get_line_info(self, offset):
        return SimpleNamespace(name=self._names[offset])

    def request_lines(self, config, consumer):
        ((offset, settings),) = config.items()
        return self._board.lines[self._label, offset].request(offset, settings)
