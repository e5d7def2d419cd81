"""Trains on a device's own record, and decides which bundle the device should run next."""

import logging
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.inference.bundle import DEMO_BUNDLE, Bundle, load_bundle
from device_runtime.inference.engines import choose_engine
from device_runtime.prediction.track_record import track_record
from device_runtime.state.diary import POSSIBLE, REJECTED
from device_runtime.state.eeg.files import EegFile, list_eeg
from device_runtime.state.eeg.playback import RecordedPatient
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import Journal
from device_runtime.supervision.deployment import Deployment
from export.bundle import export_run
from export.looks import count_look
from export.succession import Comparison, compare, demoted, objection
from training.evaluation import Gate
from training.models import create_model
from training.prediction.data.patient import open_patient
from training.prediction.settings import Settings
from training.prediction.train import train
from training.runs import Run

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NewBundle:
    """A newly trained bundle.

    Attributes:
        objection: Why it is worse than the running one, or None.
    """

    run: Run
    bundle: Bundle
    look: int
    comparison: Comparison | None
    objection: str | None


@dataclass(frozen=True)
class Retrained:
    """What came of it.

    Attributes:
        candidate: None if nothing could be trained, which only a demotion outlives.
        failure: Why the running bundle has clearly failed on the device's record.
        offer: The candidate, the running bundle demoted, or None.
    """

    candidate: NewBundle | None
    failure: str | None
    offer: Bundle | None


@dataclass(frozen=True)
class Retraining:
    """One device's state, and how to train on it.

    Attributes:
        work: For the run and its cache.
        rewired: EEG from before ``invert`` was last changed is left out, instead of being flipped.
    """

    folder: StateFolder
    journal: Journal
    running: Bundle | None
    work: Path
    settings: Settings
    gate: Gate
    engines: Sequence[str]
    rewired: bool = False

    def run(self) -> Retrained:
        """A bundle that has clearly failed gives way to a validated one, or else is demoted."""
        running, candidate = self.running, None
        failure = track_record(self.journal, running).failure if running else None
        with _scratch(self.work) as scratch:
            try:
                candidate = self._train(scratch, failed=bool(failure))
            except InputError as error:
                if not failure:
                    raise
                _log.warning("no new model could be trained: %s", error)
        offer = candidate.bundle if candidate and not candidate.objection else None
        if running and failure and not (offer and offer.validated):
            offer = demoted(running, failure)
        return Retrained(candidate, failure, offer)

    def _train(self, scratch: Path, failed: bool) -> NewBundle:
        journal, running, settings = self.journal, self.running, self.settings
        diary = journal.diary()
        if waiting := sum(entry.status == POSSIBLE for entry in diary):
            _log.warning("%d possible seizures count as ordinary EEG: see diary confirm", waiting)
        files = [_pinned(file, scratch) for file in list_eeg(self.folder.eeg)]
        usual = running.channels if running and not settings.max_channels else ()
        source = RecordedPatient(journal, files, settings.channels, usual, rewired=self.rewired)
        for note in source.notes:
            _log.warning("%s", note)
        if not source.seizures and create_model(settings.model or "compact").supervised:
            raise InputError("the diary has no confirmed seizure: use diary confirm or diary add")
        patient = replace(
            open_patient(source),
            simulated=any(start["simulated"] for start in journal.entries(["start"])),
            files=source.files,
            rejected_s=[source.at(entry.onset_s) for entry in diary if entry.status == REJECTED],
            inverted=source.inverted,
        )
        cache, out = scratch / "cache", scratch / "candidate.bundle"
        run = train(patient, self.work / "run", settings, cache=cache, restart=True)
        look = count_look(run, (self.folder.path, self.work), running, self.gate.look or 1)
        gate = replace(self.gate, look=look)
        exported = export_run(run, out, gate, patient=patient, engines=self.engines, cache=cache)
        bundle = load_bundle(out)
        if running is None:
            return NewBundle(run, bundle, look, None, None)
        if running.policy != bundle.policy:
            _log.warning("the alarm rule changes from %s to %s", running.policy, bundle.policy)
        device = Deployment(on_amplifier=not patient.simulated, inverted=source.inverted)
        try:
            if misfit := device.misfit(running, source.info):
                raise InputError(misfit)
            theirs = RecordedPatient(journal, files, running.channels, rewired=self.rewired)
            running.check_rate(theirs.info.rate_hz)
        except InputError as error:
            _log.warning("the running bundle cannot read this EEG, so it is no rival: %s", error)
            return NewBundle(run, bundle, look, None, None)
        ran_t = (entry["t"] for entry in journal.entries(["bundle"]) if entry["id"] == running.id)
        since_s = source.at(next(ran_t, float("inf")))
        engine = choose_engine(min(running.engines, key=lambda name: name != exported.engine))
        found = compare(run, exported.replay, theirs, running, since_s, engine)
        trusted = device.trusts(running, source.info) and not failed
        why_not = objection(found.new, found.running, bundle.validated, trusted, gate)
        return NewBundle(run, bundle, look, found, why_not)


def running_bundle(folder: StateFolder, journal: Journal) -> Bundle | None:
    """The one that the device last ran, from the state folder's own copy."""
    wanted = next((entry["id"] for entry in journal.latest("bundle")), None)
    if wanted is None:
        return None
    for path in (folder.last_good_bundle, folder.bundle, DEMO_BUNDLE):
        with suppress(InputError):
            if (bundle := load_bundle(path)).id == wanted:
                return bundle
    raise InputError(
        f"the device ran bundle {wanted}, of which {folder.path} has no copy: "
        "name its file with --against"
    )


@contextmanager
def _scratch(work: Path) -> Iterator[Path]:
    """A private folder with a fixed name, so that what a killed run left is cleared by the next."""
    try:
        lock = StateFolder(work).claim()
    except InputError as error:
        raise InputError(f"cannot work in {work}, so choose another --work ({error})") from error
    scratch = work / ".retrain-scratch"
    try:
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(mode=0o700)
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if lock is not None:
            os.close(lock)


def _pinned(file: EegFile, scratch: Path) -> EegFile:
    """A second name for the file, which a running service's quota cannot take away."""
    with suppress(OSError):  # Another disk, or one without links: read it in place.
        (scratch / file.path.name).hardlink_to(file.path)
        return replace(file, path=scratch / file.path.name)
    return file
