import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.dsp.electrodes import canonical_name, electrodes_of, lobe, position


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *((x, "Fp1") for x in ("EEG FP1-REF", "Fp1.", "fp1", "EEG Fp1-LE", "EEG_FP1")),
        *((x, "Fp1") for x in ("EEGFp1", "Fp1 - Avg", "Fp1:G2", "FP1-A1A2")),
        ("T3", "T7"), ("eeg t6-ref", "P8"), ("Fcz.", "FCz"), ("T10.", "T10"), ("POZ", "POz"),
        ("FP1-F7", "Fp1-F7"), ("EEG T3 - T5", "T7-P7"), ("T8-P8-1", "T8-P8"), ("P7-01", "P7-O1"),
        ("C3-A2", "C3-A2"), ("ECG", "ECG"), ("EEG 26-REF", "26-REF"), ("BTEleft  SD", "BTEleft SD"),
    ],
)  # fmt: skip
def test_spellings(label, name):
    assert canonical_name(label) == name


@pytest.mark.parametrize("label", ["", "-", "01", "EEG", "C3-C3", "Fp1-ECG", "EOG Fp1", "F3-C3-P3"])
def test_what_is_no_electrode(label):
    assert (electrodes_of(label), position(label), lobe(label)) == ((), None, None)


@given(st.lists(st.sampled_from(["EEG", "Fp1", "t3", "-", " ", "REF", ".", "x", "1"]), max_size=5))
def test_a_name_keeps_its_electrodes(words):
    label = "".join(words)
    if electrodes_of(label):
        assert electrodes_of(canonical_name(label)) == electrodes_of(label)
    assert canonical_name(label) or not label.strip()


def test_positions_agree_with_mne():
    for name, (x, y, z) in (
        mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"].items()
    ):
        radius = np.arccos(z / np.linalg.norm([x, y, z])) / (np.pi / 2)
        expected = radius * np.array([x, y]) / max(np.hypot(x, y), 1e-9)
        assert np.hypot(*(position(name) - expected)) < 0.1, name


def test_lobes():
    assert [lobe(n) for n in ("Fp1", "Cz", "T3", "P3-O1", "O2")] == [
        "frontal",
        "central",
        "temporal",
        "parietal",
        "occipital",
    ]
