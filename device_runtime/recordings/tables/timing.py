"""The rate of a table of samples, and the place of each row, from its counter and time stamps."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_FILE_RATE_HZ, MAX_SPAN_S
from device_runtime.recordings.tables import arrivals
from device_runtime.recordings.tables.counters import Column, Counts, PacketCounter, repeats

_USUAL_HZ = (64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 1000, 1024, 2000, 2048)
_JITTER_S = 0.77  # A stamp may be earlier than the one before it by this much.


@dataclass(frozen=True)
class Board:
    """What is known of the hardware.

    Attributes:
        rates_hz: Its usual rate, then the others that it can be set to.
        packet: It loses samples this many at a time.
    """

    name: str = ""
    rates_hz: tuple[float, ...] = ()
    packet: int = 1


@dataclass(frozen=True)
class Clocks:
    """What some consecutive rows say of their time. ``keys`` are equal for equal rows."""

    keys: Column
    stamps_s: Column | None
    counters: Column | None

    def __getitem__(self, rows: slice | Counts) -> "Clocks":
        return Clocks(
            self.keys[rows],
            None if self.stamps_s is None else self.stamps_s[rows],
            None if self.counters is None else self.counters[rows],
        )


class Timing:
    """Judged from the first rows: by the counter, else the board's rate, else the typical spacing.

    Args:
        given_hz: What the user says that the rate is.
        stated_hz: What the file says.

    Attributes:
        delay_s: The longest that a stamp has been seen to come late.
    """

    def __init__(
        self,
        path: Path,
        head: Clocks,
        board: Board,
        given_hz: float | None,
        stated_hz: float | None,
    ) -> None:
        self._path, self._board = path, board
        self.notes: list[str] = []
        self.delay_s = 0.0
        self._counter = None
        if head.counters is not None:
            self._counter = PacketCounter.learn(head.counters, board.name)
        head = head[self._kept(head)]
        measured_hz, exact, counted = None, False, False
        if head.stamps_s is not None and len(head.keys) > 2:
            self._check_order(head)
            steps_s, lost = np.diff(head.stamps_s), self._counted(head)
            # One that neither skips nor begins again may be the mere number of the row.
            counted = bool(self._counter and (self._counter.wrap or lost.any()))
            if exact := arrivals.is_even(steps_s / (lost + 1)):
                measured_hz = arrivals.even_rate_hz(steps_s / (lost + 1))
            else:
                measured_hz = arrivals.typical_rate_hz(head.stamps_s, _places(lost))
        self.rate_hz = self._choose(measured_hz, exact, counted, given_hz, stated_hz)
        known = exact or given_hz or stated_hz or board.rates_hz
        # Uncounted, 256 Hz less one sample in 43 arrives just as 250 Hz does.
        if not known and not (counted and self.rate_hz in _USUAL_HZ):
            self.notes.append(
                f"its uneven time stamps give {self.rate_hz:g} Hz, which is too low if samples "
                "were lost all the time: give --rate if you know it"
            )

    def advances(self, clocks: Clocks) -> Counts:
        """How far each row moves the stream on: 1, more after a loss, and 0 for a row to drop."""
        kept = self._kept(clocks)
        advances = np.zeros(len(clocks.keys), np.int64)
        advances[kept] = 1
        if len(kept) > 1:
            advances[kept[1:]] += self._lost(clocks[kept])
        return advances

    def _choose(
        self,
        measured_hz: float | None,
        exact: bool,
        counted: bool,
        given_hz: float | None,
        stated_hz: float | None,
    ) -> float:
        board = self._board
        daisy = board.name == "Cyton" and self._counter and self._counter.step == 2
        known_hz = given_hz or stated_hz or (125.0 if daisy else next(iter(board.rates_hz), None))
        rate_hz = known_hz
        if measured_hz:
            usual_hz = float(min(_USUAL_HZ, key=lambda hz: abs(hz - measured_hz)))
            off = abs(usual_hz / measured_hz - 1)
            # Losses that no counter shows can only lower the measured rate.
            firm = off < (0.01 if self._counter and self._counter.wrap else 0.003)
            if known_hz is None:
                rate_hz = _nominal(measured_hz, usual_hz, 0.003 if exact else 0.015)
            elif not (given_hz or stated_hz) and firm and (counted or (exact and off < 5e-4)):
                rate_hz = usual_hz
            elif not (0.95 if firm else 0.6) <= measured_hz / known_hz <= 1.05:
                if given_hz or not firm or (stated_hz and not counted):
                    raise self._mismatch(known_hz, measured_hz)
                if stated_hz:
                    self.notes.append(
                        f"it says {stated_hz:g} Hz, but its counter and time stamps give "
                        f"{usual_hz:g} Hz, which is used"
                    )
                if stated_hz or usual_hz in board.rates_hz or usual_hz > known_hz:
                    rate_hz = usual_hz
            elif not (given_hz or stated_hz) and usual_hz in board.rates_hz and off < 0.015:
                rate_hz = usual_hz if usual_hz < 0.95 * known_hz else known_hz
        if not rate_hz or not 1 <= rate_hz <= MAX_FILE_RATE_HZ:
            raise RecordingError(f"{self._path} does not show its sampling rate: give --rate HZ")
        return float(rate_hz)

    def _mismatch(self, known_hz: float, measured_hz: float) -> RecordingError:
        remedy = "give the right --rate, or remove the wrong time stamps"
        if self._board.name == "Mind Monitor":
            remedy = "set Mind Monitor's recording interval to Constant, and record again"
        return RecordingError(
            f"{self._path} is said to be sampled at {known_hz:g} Hz, but its time stamps give "
            f"{measured_hz:.4g} Hz: {remedy}"
        )

    def _kept(self, clocks: Clocks) -> Counts:
        kept = np.flatnonzero(~repeats(clocks.keys, clocks.stamps_s, self._counter))
        if self._counter and clocks.counters is not None:
            kept = kept[~self._counter.strays(clocks.counters[kept])]
        return kept

    def _counted(self, clocks: Clocks) -> Counts:
        if self._counter and clocks.counters is not None:
            return self._counter.lost(clocks.counters).clip(max=1 << 40)
        return np.zeros(len(clocks.keys) - 1, np.int64)

    def _check_order(self, clocks: Clocks) -> None:
        assert clocks.stamps_s is not None
        steps_s = np.diff(clocks.stamps_s)
        # If a counter vouches for the order, a step back is the computer's clock being set.
        back_s = 60 if self._counter and self._counter.wrap else _JITTER_S
        if steps_s.min() < -back_s or steps_s.max() > MAX_SPAN_S or np.median(steps_s) < 0:
            raise RecordingError(
                f"the time stamps of {self._path} jump back, or by years: sort the rows by time, "
                "or split the file there"
            )

    def _lost(self, clocks: Clocks) -> Counts:
        lost = self._counted(clocks)
        if clocks.stamps_s is None:
            return lost
        self._check_order(clocks)
        times = (clocks.stamps_s - clocks.stamps_s[0]) * self.rate_hz  # In samples.
        steps, turn = np.diff(times), self._counter.turn if self._counter else 0
        on_grid = steps.min() > 0.45 and np.mean(np.abs(steps - np.rint(steps)) < 0.3) > 0.99
        if on_grid and not arrivals.catches_up(steps):
            by_time: Counts = np.maximum(np.rint(steps) - 1, 0).astype(np.int64)
            if not by_time.any():
                return lost  # Stamps that were made up from the rows' numbers hide the losses.
            if not turn:
                return by_time
            counted = lost + turn * np.maximum(np.rint((by_time - lost) / turn), 0).astype(np.int64)
            agreed = np.abs(counted - by_time) <= 1 + 0.005 * by_time
            return np.where(agreed, counted, by_time).astype(np.int64)
        self._doubt(lost, times)
        packet = self._board.packet
        found, delay = arrivals.losses(times - _places(lost), self.rate_hz, (turn or packet) / 2)
        self.delay_s = max(self.delay_s, delay / self.rate_hz)
        for first, last, size in found:
            between = slice(first, last)
            at = first + int(steps[between].argmax())
            if turn and steps[at] < size / 2 and lost[between].any():
                at = first + int(lost[between].argmax())
            unit = turn if turn and abs(size / turn - round(size / turn)) < 0.25 else packet
            lost[at] += unit * round(size / unit)
        return lost

    def _doubt(self, lost: Counts, times: Column) -> None:
        """Cut a loss for which there was no time: the counter began again, or went back."""
        late, reach = times - _places(lost), max(2, round(self.rate_hz))
        for at in np.flatnonzero(lost > self.rate_hz / 8).tolist():
            before, after = late[max(0, at + 1 - reach) : at + 1], late[at + 1 : at + 1 + reach]
            seen = lost[at] + after.min() - before.min()
            if seen < lost[at] / 2:
                left = round(seen) if seen > self.rate_hz / 8 else 0
                late[at + 1 :] += lost[at] - left
                lost[at] = left


def _places(lost: Counts) -> Counts:
    return np.concatenate(([0], np.cumsum(lost + 1)))


def _nominal(measured_hz: float, usual_hz: float, tolerance: float) -> float:
    """The rate that the amplifier was set to, which its clock and the computer's only approach."""
    for rate_hz, within in ((usual_hz, tolerance), (round(measured_hz), 2e-4)):
        if abs(rate_hz / measured_hz - 1) <= within:
            return float(rate_hz)
    return round(measured_hz, 2)
