"""How far the diary is from a first model, by the rule that training itself applies."""

from dataclasses import dataclass

from device_runtime.recordings import SeizureSpan, lead_seizures
from device_runtime.state.diary import confirmed_seizures
from device_runtime.state.eeg.files import list_eeg, recorded_s
from device_runtime.state.folder import StateFolder
from device_runtime.state.history import TrueTime
from device_runtime.state.journal import Journal
from training.evaluation import Spans
from training.prediction.data.plan import SEIZURES_TO_VALIDATE, seizure_roles
from training.prediction.settings import MIN_SEIZURES, Settings


@dataclass(frozen=True)
class Progress:
    """Counts of confirmed seizures: those that can be learnt from, and why not the others."""

    usable: int
    too_close: int
    unrecorded: int
    spacing_hours: float
    to_train: int = MIN_SEIZURES
    to_prove: int = SEIZURES_TO_VALIDATE


def progress(journal: Journal, folder: StateFolder) -> Progress:
    true, settings = TrueTime(journal.clock()), Settings()
    seizures = confirmed_seizures(map(true.entry, journal.diary()))
    starts_s, ends_s = [], []
    for file in list_eeg(folder.eeg) if seizures else ():
        try:
            ends_s.append(true.at(file.start_s) + recorded_s(file.path))
        except FileNotFoundError:
            continue  # The service's quota has just removed it.
        starts_s.append(true.at(file.start_s))
    spans = [SeizureSpan(seizure.onset_s, seizure.duration_s) for seizure in seizures]
    roles = seizure_roles(spans, Spans(starts_s, ends_s), settings)
    usable = sum(seizure.role != "dropped" for seizure in roles)
    too_close = len(spans) - len(lead_seizures(spans, settings.spacing_s))
    return Progress(usable, too_close, len(roles) - usable - too_close, settings.spacing_s / 3600)
