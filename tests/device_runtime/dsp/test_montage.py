import numpy as np
import pytest

from device_runtime.dsp.montage import Montage
from device_runtime.errors import InputError
from device_runtime.stream import Block, StreamInfo

POTENTIALS = {"Fp1": 1.0, "F7": 10.0, "T7": 100.0, "A1": 1000.0, "": 0.0}


def value(name):
    first, second = [*name.split("-"), ""][:2]
    return POTENTIALS[first] - POTENTIALS[second]


def apply(channels, wanted, values=None, rails=None, **options):
    montage = Montage(StreamInfo(tuple(channels), 256, rails_uv=rails), wanted, **options)
    samples = np.array([values or [value(name) for name in channels]], np.float32).T
    return montage.info, montage.apply(Block(7, samples)).samples_uv[:, 0].tolist()


@pytest.mark.parametrize(
    "channels", [("T7", "Fp1", "F7"), ("Fp1-F7", "F7-T7"), ("Fp1-A1", "F7-A1", "T7-A1")]
)
def test_any_pair_follows_from_any_reference(channels):
    info, found = apply(channels, ["FP1-F7", "t3-fp1", "F7-Fp1"])
    assert info.channels == ("Fp1-F7", "T7-Fp1", "F7-Fp1")
    assert found == [value(name) for name in info.channels]


def test_an_ear_serves_as_a_reference_and_a_scalp_electrode_does_not():
    assert apply(["Fp1-A1"], ["Fp1"])[1] == [-999]
    with pytest.raises(InputError, match="lacks Fp1; it has Fp1-F7"):
        apply(["Fp1-F7"], ["Fp1"])


def test_only_the_user_may_name_inputs():
    inputs = ["Ch1", "Ch2", "Ch3"]
    info, found = apply(inputs, ["T3", "-", "Fp1"], [1, 2, 3], name_inputs=True)
    assert (info.channels, found) == (("T7", "Fp1"), [1, 3])
    assert apply(inputs, ["ch2"], [1, 2, 3], name_inputs=True)[1] == [2]
    with pytest.raises(InputError, match="name them in order with --channels"):
        apply(inputs, ["T3"], [1, 2, 3])
    with pytest.raises(InputError, match="names 4 inputs"):
        apply(inputs, ["T3", "T4", "C3", "C4"], [1, 2, 3], name_inputs=True)


def test_a_pair_does_not_hide_a_railed_electrode():
    info, found = apply(["Fp1", "F7"], ["Fp1-F7", "F7"], [500, 3], ((-500, 500), (-400, 400)))
    assert np.isnan(found[0])
    assert info.rails_uv[1] == (-400, 400)


@pytest.mark.parametrize("wanted", [["T3", "T7"], ["T7", ""], [], ["-"]])
def test_bad_lists(wanted):
    with pytest.raises(InputError, match=r"twice|empty"):
        apply(["T7"], wanted)
