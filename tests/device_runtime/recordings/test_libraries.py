"""Formats that their own libraries read, from files that other libraries wrote."""

import struct
import sys
from datetime import datetime, timezone

import mne
import numpy as np
import pybv
import pytest
from eeglabio.raw import export_set

from device_runtime.errors import MissingExtraError, RecordingError
from device_runtime.recordings import Gap
from tests.support.edf_files import counts, edf, noted, read, samples, times

UV = counts(0, (3, 5000)) / 10
NAMES = ["FP1", "T3", "ECG"]
START = datetime(2025, 6, 10, 22)


def brainvision(folder, unit="µV"):
    mark = {"onset": 500, "duration": 1000, "description": "Seizure", "type": "Comment"}
    pybv.write_brainvision(
        data=UV / 1e6, sfreq=250, ch_names=NAMES, fname_base="a", folder_out=folder,
        events=[mark], meas_date=START, unit=unit,
    )  # fmt: skip
    return folder / "a.vhdr"


def eeglab(folder):
    marks = [["Seizure", "boundary"], np.array([2.0, 12.0]), np.array([4.0, 1.0])]
    export_set(str(folder / "a.set"), UV / 1e6, 250, NAMES, annotations=marks)
    return folder / "a.set"


def fif(folder, skip=()):
    info = mne.create_info(NAMES, 250, ["eeg", "eeg", "ecg"])
    raw = mne.io.RawArray(UV / 1e6, info, first_samp=750, verbose="error")
    raw.set_meas_date(START.replace(second=0, tzinfo=timezone.utc))
    raw.set_annotations(mne.Annotations(*zip((2, 4, "Seizure"), *skip, strict=True)))
    raw.save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def xdf(folder, lost=range(0)):
    """No library writes XDF, so this follows its specification."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    def stream(number, kind, count, rate_hz, form, desc, rows):
        header = (
            f"<info><name>{kind}</name><type>{kind}</type><channel_count>{count}</channel_count>"
            f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>{form}</channel_format>"
            f"<desc><channels>{desc}</channels></desc></info>"
        )
        data = b"".join(struct.pack("<Bd", 8, 900 + t) + row for t, row in rows)
        return (
            chunk(2, struct.pack("<I", number) + header.encode())
            + chunk(3, struct.pack("<IBI", number, 4, len(rows)) + data)
            + chunk(4, struct.pack("<Idd", number, 900, 0))
        )

    desc = "".join(f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in NAMES)
    rows = [(i / 250, UV[:, i].astype("<f4").tobytes()) for i in range(5000) if i not in lost]
    marks = [(t, bytes([1, len(text)]) + text) for t, text in ((2, b"sz_start"), (6, b"sz_end"))]
    (folder / "a.xdf").write_bytes(
        b"XDF:"
        + chunk(
            1, b"<info><version>1.0</version><datetime>2025-06-10T22:00:00+0200</datetime></info>"
        )
        + stream(1, "Markers", 1, 0, "string", "", marks)
        + stream(2, "EEG", 3, 250, "float32", desc, rows)
    )
    return folder / "a.xdf"


@pytest.mark.parametrize(
    ("write", "start"),
    [
        (brainvision, "2025-06-10T22:00:00"),
        (eeglab, None),
        (fif, "2025-06-10T22:00:03+00:00"),
        (xdf, "2025-06-10T22:00:00+02:00"),
    ],
)
def test_samples_start_and_seizures(tmp_path, write, start):
    for path in (write(tmp_path), tmp_path):
        recording = read(path)
        assert (recording.info.channels, recording.info.rate_hz) == (("Fp1", "T7"), 250)
        assert (recording.info.start and recording.info.start.isoformat()) == start
        assert times(recording) == [(2, 4)]
        np.testing.assert_allclose(samples(recording), UV[:2], atol=1e-3)
    assert noted(recording, "paused or cut") == (write is eeglab)
    np.testing.assert_allclose(
        samples(read(path, units="nV" if write is not fif else "mV")), UV[:2] / 1000, atol=1e-5
    )


def test_any_file_of_a_brainvision_recording_opens_it(tmp_path):
    path = brainvision(tmp_path)
    assert (
        read(path.with_suffix(".eeg")).duration_s
        == read(path.with_suffix(".vmrk")).duration_s
        == 20
    )


def test_lost_time_is_a_gap(tmp_path):
    assert read(fif(tmp_path, [(10, 2, "BAD_ACQ_SKIP")])).gaps == [Gap(10, 2)]
    recording = read(xdf(tmp_path, lost=range(250, 300)))
    assert (recording.gaps, times(recording)) == ([Gap(1, 0.2)], [(2, 4)])


def test_nihon_kohden(tmp_path):
    """No library writes it, so this has only the fields that MNE's reader looks at."""
    data = bytearray(0x2000)
    data[:16] = b"EEG-1100A V01.00"
    data[0x81:0x91] = b"EEG-1100A V01.00"
    data[0x40:0x4E] = b"20250610220000"
    data[0x91:0x96] = struct.pack("<BI", 1, 0x400)
    data[0x411:0x416] = struct.pack("<BI", 1, 0x17FE)
    data[0x17FE] = 1
    data[0x1818:0x181E] = struct.pack("<HI", 200, 100)
    data[0x1824:] = bytes([2, 0, *[0] * 9, 1, *[0] * 9])
    (tmp_path / "A.PNT").write_bytes(data)
    steps = counts(0, (2000, 3))
    (tmp_path / "A.EEG").write_bytes(data + (steps + 0x8000).astype("<u2").tobytes())
    recording = read(tmp_path)
    assert (recording.info.channels, recording.info.start) == (("Fp1", "Fp2"), START)
    np.testing.assert_allclose(samples(recording), steps.T[:2] * 3200 / 32768, atol=0.1)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.vhdr", "BrainVision"),
        ("a.set", "EEGLAB"),
        ("a.fif", "FIF"),
        ("a.EEG", "Nihon"),
        ("a.xdf", "XDF"),
    ],
)
def test_the_format_is_named_when_it_is_damaged_or_its_library_is_missing(
    tmp_path, monkeypatch, name, words
):
    (tmp_path / name).write_bytes(b"not what it seems" * 9)
    with pytest.raises(RecordingError, match=f"cannot be read as {words}"):
        read(tmp_path)
    monkeypatch.setitem(sys.modules, "pyxdf" if words == "XDF" else "mne", None)
    with pytest.raises(MissingExtraError, match=rf"is {words}.*pip install.*\[formats\]"):
        read(tmp_path)


def test_what_is_not_read_is_named(tmp_path):
    (tmp_path / "a.trc").write_bytes(bytes(999))
    with pytest.raises(RecordingError, match=r"Micromed.*export it as EDF"):
        read(tmp_path)
    edf(tmp_path / "b.edf")
    brainvision(tmp_path)
    assert noted(read(tmp_path), "a.vhdr: not read")
