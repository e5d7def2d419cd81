"""The afternoon that the demo streams."""

from datetime import datetime

from training.simulation.patient import SimulatedPatient
from training.simulation.schedule import Schedule, SimulatedSeizure

CHANNELS = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
"""A Cyton's usual eight. ``simulate --channels`` with these writes the patient to train on."""


class _DemoPatient(SimulatedPatient):
    # Other noise than any recording that `simulate` can write, whatever its options.
    _recording = 1

    def _plan(self, seizures: int, spacing_s: float, change_s: float, channels: int) -> Schedule:
        return Schedule(
            start=datetime(2000, 2, 1, 14),
            end_s=105 * 60,
            seizures=(SimulatedSeizure(100 * 60, 70, change_s),),
            dropouts=((28 * 60, 30 * 60, 2),),
        )


def demo_source() -> SimulatedPatient:
    """105 minutes of patient 0, a month after the recording that trains its bundle.

    An electrode is flat from minute 28 to 30, the change begins at 55, and a seizure at 100.
    """
    return _DemoPatient(channels=CHANNELS)
