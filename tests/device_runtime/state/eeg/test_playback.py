import numpy as np
import pytest

from device_runtime.dsp.windows import read_windows
from device_runtime.state.eeg.files import list_eeg
from device_runtime.state.eeg.playback import RecordedPatient
from device_runtime.state.journal import open_journal
from device_runtime.stream import Block, StreamInfo
from tests.support.patients import small_source
from tests.support.patients_state import record

RAILS_UV = [(-187_500.0, 187_500.0)] * 2


def session(path, number, channels, seizure=True, rate_hz=256, **start):
    """Each channel holds a constant, which says which one it is."""
    values = np.array([[sum(map(ord, name))] for name in channels], np.float32)
    block = Block(100 * number * 10 * rate_hz, values.repeat(20 * rate_hz, axis=1))
    onsets_s = [1000 * number + 10] * seizure
    return record(path, StreamInfo(channels, rate_hz), [block], onsets_s, **start)


def read(folder, *channels, **options):
    with open_journal(folder.path) as journal:
        patient = RecordedPatient(journal, list_eeg(folder.eeg), *channels, **options)
    return patient, [block.samples_uv[:, 0].round().tolist() for block in patient.blocks()]


def test_channels_that_are_no_electrodes_are_read_back(tmp_path):
    names = ("ECG", "EarL", "Fpl", "C3")
    patient, values = read(session(tmp_path, 0, names))
    assert (patient.info.channels, values) == (names, [[207, 356, 290, 118]])


def test_an_added_electrode_loses_no_earlier_seizure(tmp_path):
    session(tmp_path, 0, ("O1",), seizure=False)
    session(tmp_path, 1, ("F8", "F7"))
    folder = session(tmp_path, 2, ("F7", "T7", "F8"))
    patient, values = read(folder)
    assert (patient.info.channels, values) == (("F7", "F8"), [[125, 126]] * 2)
    assert "0 of the seizures: left out, for lack of F7, F8" in patient.notes[0]
    assert patient.notes[1].startswith("T7 left out")
    patient, values = read(folder, ("T7", "F8"))
    assert values == [[139, 126]]
    assert "1 of the seizures: left out, for lack of T7" in patient.notes[1]
    assert read(folder, usual=("F8",))[0].info.channels == ("F8",)
    assert read(folder, usual=("Pz",))[0].info.channels == ("F7", "F8")


def test_another_rate_is_left_out_and_named(tmp_path):
    session(tmp_path, 0, ("F7",), rate_hz=250)
    patient, values = read(session(tmp_path, 1, ("F7",)))
    assert (len(values), patient.notes[0].endswith("for a rate of 250 Hz")) == (1, True)


def test_polarities_are_never_mixed(tmp_path):
    session(tmp_path, 0, ("F7",))
    folder = session(tmp_path, 1, ("F7",), invert=True)
    patient, values = read(folder)
    assert (patient.inverted, values, "flipped" in patient.notes[0]) == (
        True,
        [[-125], [125]],
        True,
    )
    assert read(folder, rewired=True)[1] == [[125]]


@pytest.mark.parametrize("start", [{"rails_uv": RAILS_UV}, {"source": "cyton:/dev/ttyUSB0"}])
def test_saturation_is_judged_as_on_the_device(tmp_path, start):
    class Amplifier:
        info = StreamInfo(("F7", "F8"), 256, 50, tuple(RAILS_UV))

        def blocks(self):
            samples_uv = np.hstack([b.samples_uv for b in small_source().blocks(0, 120)])
            samples_uv[0] += 187_000 - samples_uv[0].mean()
            samples_uv[0, 60 * 256 : 62 * 256] += 490
            return [Block(0, samples_uv.clip(max=187_500))]

    live = [window.usable for window in read_windows(Amplifier(), None)]
    patient, _ = read(record(tmp_path, Amplifier.info, Amplifier().blocks(), **start))
    assert [window.usable for window in read_windows(patient, None)] == live
    assert (live[3], live[6]) == (True, False)
