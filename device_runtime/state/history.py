"""A device's record, read from its state folder: what it watched, said, and was told."""

from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device_runtime.events import Alarm, Fault, FaultCode
from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.state.clock import ClockMap
from device_runtime.state.diary import ConfirmedSeizure, DiaryEntry, confirmed_seizures
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import open_journal


@dataclass(frozen=True)
class DeviceHistory:
    """Everything is in stream time.

    Where the quota has dropped old windows, the alarms and seizures of that time are left out
    too, so that rates stay true. ``diary`` is always whole.

    Attributes:
        window_t: The end of each journalled window, shape (windows,) like the next four.
        window_s: Its length, which the bundle of the time set.
        probability: NaN where there was no prediction.
        acknowledged: When each alarm was acknowledged, by id.
        seizures: The confirmed ones, each once.
        bundles: From when each bundle ran, its id (None for no bundle), and if it was validated.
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
        values = array("d")
        for window in journal.entries(["window"]):
            probability = np.nan if window["probability"] is None else window["probability"]
            values.extend((window["t"], window["usable"], probability, window["firing_power"]))
        window_t, usable, probabilities, firing_power = np.array(values).reshape(-1, 4).T
        bundles, starts = list(journal.entries(["bundle"])), list(journal.entries(["start"]))
        lengths_s = np.array(
            [b.get("window_s", AlarmPolicy.window_s) for b in ({}, *bundles)], float
        )
        window_s = lengths_s[np.searchsorted([bundle["t"] for bundle in bundles], window_t)]
        from_t = window_t[0] - window_s[0] if len(window_t) else 0.0
        diary = journal.diary()
        return DeviceHistory(
            window_t,
            window_s,
            usable.astype(bool),
            probabilities,
            firing_power,
            alarms=[
                Alarm(alarm["t"], alarm["id"], alarm["shadow"], alarm["sph_s"], alarm["sop_s"])
                for alarm in journal.entries(["alarm"])
                if alarm["t"] >= from_t
            ],
            acknowledged={
                ack["id"]: ack["t"]
                for ack in journal.entries(["acknowledged"])
                if ack["kind"] == "alarm" and not ack["late"]
            },
            faults=[
                Fault(f["t"], FaultCode(f["code"]), f["active"], tuple(f["channels"]), f["detail"])
                for f in journal.entries(["fault"])
            ],
            seizures=[s for s in confirmed_seizures(diary) if s.onset_s >= from_t],
            diary=diary,
            bundles=[(b["t"], b["id"], b["validated"]) for b in bundles],
            source=starts[-1]["source"] if starts else "",
            simulated=any(start.get("simulated") for start in starts),
            clock=journal.clock(),
        )
