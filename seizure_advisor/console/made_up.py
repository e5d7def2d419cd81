"""An invented record of a simulated patient, up to this moment, for the demo and the benchmark.

Its marks and alarms are written, not computed, so it says nothing of how well anything works.
"""

from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from device_runtime.events import Alarm, Risk, Seizure, SeizureEnd, Sustained, Window
from device_runtime.inference.bundle import DEMO_BUNDLE, load_bundle
from device_runtime.state.checkpoint import Checkpoint
from device_runtime.state.clock import Anchor, SystemClock
from device_runtime.state.diary import CONFIRMED, REJECTED
from device_runtime.state.eeg.recorder import Recorder
from device_runtime.state.folder import StateFolder, write_private
from device_runtime.state.journal import Journal
from training.simulation.demo import CHANNELS
from training.simulation.patient import SimulatedPatient
from training.simulation.schedule import Schedule, SimulatedSeizure

_DAY_S, _HOUR_S = 86_400, 3600
_MODEL_DAYS = 5
_AROUND_S = 130
_ASLEEP = {"status": CONFIRMED, "asleep": True, "kind": "Focal, not aware"}
_RESCUED = _ASLEEP | {"kind": "Tonic-clonic", "rescue": "Midazolam", "note": "Slept until noon."}
# Days before today, hour, duration, whether it is a seizure, and what the household answered.
_FORTNIGHT: tuple[tuple[int, float, int, bool, dict[str, Any]], ...] = (
    (13, 4.3, 48, True, _ASLEEP),
    (12, 19.6, 14, False, {"status": REJECTED, "note": "Eating supper."}),
    (10, 3.2, 62, True, _ASLEEP),
    (9, 7.4, 12, False, {"status": REJECTED}),
    (8, 0.9, 41, True, _ASLEEP),
    (8, 5.7, 135, True, _RESCUED),
    (8, 16.1, 25, True, _ASLEEP | {"asleep": False}),
    (6, 21.2, 16, False, {"status": REJECTED}),
    (5, 14.5, 18, False, {"unsure": True}),
    (3, 4.8, 55, True, _ASLEEP),
    (2, 18.7, 12, False, {}),
    (1, 3.2, 52, True, {}),
)


class _Patient(SimulatedPatient):
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        super().__init__(channels=CHANNELS)

    def _plan(self, seizures: int, spacing_s: float, change_s: float, channels: int) -> Schedule:
        return self._schedule


def write_record(path: Path, days: int = 14, window_s: int = 10, eeg_marks: int = 12) -> None:
    """The same fortnight over and over, with EEG around only the latest ``eeg_marks`` marks."""
    folder, reading, bundle = StateFolder(path), SystemClock()(), load_bundle("demo")
    today = datetime.fromtimestamp(reading.unix_s).date()
    start = datetime.combine(today - timedelta(days=days - 1), time())
    end_t, rng = int(reading.unix_s - start.timestamp()), np.random.default_rng(0)
    model_t = max(days - _MODEL_DAYS, 0) * _DAY_S
    marks = [
        (round((days - 1 - ago - back) * _DAY_S + (hour + shift) * _HOUR_S), *rest)
        for back in range(0, days, 14)[::-1]
        for ago, hour, *rest in _FORTNIGHT
        for shift in [rng.uniform(0, 1.5) if back else 0]
        if ago + back < days and (not back or rng.random() < 0.7)
    ]
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_private(folder.bundle, DEMO_BUNDLE.read_bytes())
    with Journal(folder.journal, "create") as journal:
        opening = {"source": "demo", "simulated": True, "channels": CHANNELS, "rate_hz": 256}
        opening |= {"mains_hz": 50, "engine": None, "downtime_s": None, "downtime_exact": None}
        model = {"type": "bundle", "file": None, "simulated": True, **asdict(bundle.policy)}
        model["window_s"] = window_s
        journal.append([
            {"type": "start", "t": 0, **opening},
            {"type": "clock", **asdict(Anchor(0, start.timestamp(), "network", False))},
            model | {"t": 0, "id": None, "validated": False, "alerts": False},
        ])  # fmt: skip
        for day_t in range(0, end_t, _DAY_S):
            if day_t == model_t:
                named = {"t": day_t, "id": bundle.id, "validated": bundle.validated}
                journal.append([model | named | {"alerts": bundle.validated}])
            journal.append(_windows(day_t, end_t, window_s, day_t >= model_t, rng))
        _add_marks(journal, marks, model_t)
        for ago in range(7, days, 90):
            dose = f"Evening dose changed to {500 + 250 * (ago // 90 % 2)} mg"
            journal.add_medicine_change(str(today - timedelta(days=ago)), dose)
        journal.append([], Checkpoint(end_t, reading))
        while journal.sum_up():
            pass
    _add_eeg(folder, marks[len(marks) - eeg_marks :], start, end_t)


def _windows(
    day_t: int, end_t: int, window_s: int, judged: bool, rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """The headset comes off for some of the morning, and now and then the signal is poor."""
    off_t = day_t + 8.5 * _HOUR_S
    on_t = off_t + rng.uniform(0.5, 5.5) * _HOUR_S
    good = Window(0, True, 0.1 if judged else None, 0, Risk.LOW if judged else Risk.UNKNOWN)
    kinds = (good.to_dict(), replace(good, usable=False, probability=None).to_dict())
    times = range(day_t + window_s, min(day_t + _DAY_S, end_t) + 1, window_s)
    for t, poor in zip(times, (rng.random(len(times)) < 0.02).tolist(), strict=True):
        yield kinds[poor or off_t < t < on_t] | {"t": t}


def _add_marks(journal: Journal, marks: list[tuple[Any, ...]], model_t: float) -> None:
    alarms = 0
    for number, (t, duration_s, real, answer) in enumerate(marks, 1):
        events: list[Any] = [Seizure(t, t + 10), *[Sustained(t, t + 24)] * real]
        if real and t > model_t:
            alarms += 1
            events.insert(0, Alarm(t - 1300, alarms, False, 600, 1800))
        events.append(SeizureEnd(t + duration_s, duration_s, t + duration_s + 10))
        journal.append(event.to_dict() for event in events)
        if answer:
            journal.amend_diary_entry(number, **answer)


def _add_eeg(
    folder: StateFolder, marks: list[tuple[Any, ...]], start: datetime, end_t: int
) -> None:
    seizures = tuple(SimulatedSeizure(t, length_s, 2700) for t, length_s, real, _ in marks if real)
    patient = _Patient(Schedule(start, end_t, seizures))
    recorder = Recorder(folder.eeg, patient.info, 1 << 30, lambda t: start + timedelta(seconds=t))
    for t, duration_s, *_ in sorted(marks, key=lambda mark: mark[0]):
        for block in patient.blocks(t - _AROUND_S, t + duration_s + _AROUND_S):
            recorder.write(block)
    recorder.close()
