"""A device's record, read from its state folder: what it watched, said, and was told."""

from array import array
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from device_runtime.events import Alarm, Fault, FaultCode
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.state.clock import Anchor, ClockMap
from device_runtime.state.diary import ConfirmedSeizure, DiaryEntry, confirmed_seizures
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import Journal, JournalEntry, open_journal

_LONGEST_UNCOUNTED_S = 90 * 86_400  # A greater leap is a clock that was set, not time that passed.


class TrueTime:
    """Stream time, plus the time switched off that the device could not count when it restarted.

    Whatever compares two moments needs it. In stream time, the evening before a reboot can pass
    for the minutes before a morning's seizure.
    """

    def __init__(self, clock: ClockMap) -> None:
        self._restarts_t = np.array([t for t, _ in clock.uncounted])
        missed_s = [min(seconds, _LONGEST_UNCOUNTED_S) for _, seconds in clock.uncounted]
        self._added_s = np.cumsum([0.0, *missed_s])

    def __call__(self, t: ArrayLike, *, ending: bool = False) -> NDArray[np.float64]:
        """With ``ending``, the very moment of a restart belongs to the run before it."""
        times = np.asarray(t, np.float64)
        restarts = np.searchsorted(self._restarts_t, times, "left" if ending else "right")
        return np.asarray(times + self._added_s[restarts])

    def at(self, t: float, *, ending: bool = False) -> float:
        return float(self(t, ending=ending))

    def entry(self, entry: DiaryEntry) -> DiaryEntry:
        return replace(entry, onset_s=self.at(entry.onset_s) - entry.early_s, early_s=0.0)


@dataclass(frozen=True)
class DeviceHistory:
    """Everything is in `TrueTime`, which is stream time until a restart of unknown length.

    Where the quota has dropped old windows, the alarms and seizures of that time are left out
    too, so that rates stay true. ``diary`` is always whole.

    Attributes:
        window_t: The end of each journalled window, shape (windows,) like the next four.
        window_s: Its length, which the bundle of the time set.
        probability: NaN where there was no prediction.
        acknowledged: When each alarm was acknowledged, by id.
        seizures: The confirmed ones, each once.
        bundles: From when each bundle ran, its id (None for no bundle), and if it was validated.
        horizons_s: The SPH and SOP of each of them, by id.
        source: What the device last read from.
        simulated: Whether any of the EEG was.
    """

    window_t: NDArray[np.float64]
    window_s: NDArray[np.float64]
    usable: NDArray[np.bool_]
    probability: NDArray[np.float64]
    firing_power: NDArray[np.float64]
    alarms: list[Alarm]
    acknowledged: dict[int, float]
    faults: list[Fault]
    seizures: list[ConfirmedSeizure]
    diary: list[DiaryEntry]
    bundles: list[tuple[float, str | None, bool]]
    horizons_s: dict[str, tuple[float, float]]
    source: str
    simulated: bool
    clock: ClockMap

    @property
    def watched_s(self) -> float:
        """The time with usable signal."""
        return float(self.window_s[self.usable].sum())


def is_state_folder(path: Path) -> bool:
    return StateFolder(path).journal.is_file()


def read_record(folder: Path) -> DeviceHistory:
    """Read the journal. The service may be running."""
    with open_journal(folder) as journal:
        window_t, usable, probabilities, firing_power = _windows(journal)
        bundles, starts = list(journal.entries(["bundle"])), list(journal.entries(["start"]))
        lengths_s = np.array(
            [b.get("window_s", AlarmPolicy.window_s) for b in ({}, *bundles)], float
        )
        window_s = lengths_s[np.searchsorted([bundle["t"] for bundle in bundles], window_t)]
        anchors = journal.anchors()
        true = TrueTime(ClockMap(anchors))
        window_t = true(window_t, ending=True)
        from_t = window_t[0] - window_s[0] if len(window_t) else 0.0
        diary = [true.entry(entry) for entry in journal.diary()]
        alarms = (
            Alarm(true.at(a["t"], ending=True), a["id"], a["shadow"], a["sph_s"], a["sop_s"])
            for a in journal.entries(["alarm"])
        )
        return DeviceHistory(
            window_t,
            window_s,
            usable.astype(bool),
            probabilities,
            firing_power,
            alarms=[alarm for alarm in alarms if alarm.t >= from_t],
            acknowledged={
                ack["id"]: true.at(ack["t"])
                for ack in journal.entries(["acknowledged"])
                if ack["kind"] == "alarm" and not ack["late"]
            },
            faults=[_fault(fault, true) for fault in journal.entries(["fault"])],
            seizures=[s for s in confirmed_seizures(diary) if s.onset_s >= from_t],
            diary=diary,
            bundles=[(true.at(b["t"]), b["id"], b["validated"]) for b in bundles],
            horizons_s={b["id"]: (b["sph_s"], b["sop_s"]) for b in bundles if "sph_s" in b},
            source=starts[-1]["source"] if starts else "",
            simulated=any(start.get("simulated") for start in starts),
            clock=ClockMap(_shifted(anchor, true) for anchor in anchors),
        )


def _windows(journal: Journal) -> list[NDArray[Any]]:
    """Their end, whether usable, probability and firing power. A year has millions."""
    t, usable, probability, firing_power = array("d"), array("b"), array("d"), array("d")
    for window in journal.entries(["window"]):
        t.append(window["t"])
        usable.append(window["usable"])
        probability.append(np.nan if window["probability"] is None else window["probability"])
        firing_power.append(window["firing_power"])
    return [np.asarray(column) for column in (t, usable, probability, firing_power)]


def _fault(entry: JournalEntry, true: TrueTime) -> Fault:
    code, channels = FaultCode(entry["code"]), tuple(entry["channels"])
    return Fault(true.at(entry["t"]), code, entry["active"], channels, entry["detail"])


def _shifted(anchor: Anchor, true: TrueTime) -> Anchor:
    return replace(anchor, t=true.at(anchor.t))
