import numpy as np
import pytest

from device_runtime.errors import InputError
from firmware_bridge.amplifiers import open_amplifier
from firmware_bridge.amplifiers.brainflow_board import BrainFlowDriver
from tests.support.live import Noise, collect, emulator


@pytest.mark.slow
def test_the_synthetic_board():
    with open_amplifier("brainflow:synthetic", ["Cz", "PO7"]) as board:
        assert (board.info.channels, board.info.rate_hz) == (("Cz", "PO7"), 250)
        found = collect(board.blocks(), 250)
    # BrainFlow gives its nth channel a sine of 5n Hz.
    assert (np.abs(np.fft.rfft(found))[:, 1:].argmax(axis=1) + 1).tolist() == [15, 30]
    with open_amplifier("brainflow:-1", ["T3"]) as board:
        assert board.info.channels == ("T7",)


@pytest.mark.parametrize(
    ("board", "names"),
    [("pieeg", ("Ch1", "Ch2")), ("ganglion", ("Ch1", "Ch2")), ("muse_2", ("TP9", "AF7"))],
)
def test_loose_leads_are_the_users_to_name_and_a_headsets_are_not(board, names):
    assert BrainFlowDriver(board, [], ["O1", "T7"]).describe().channels[:2] == names


@pytest.mark.slow
def test_a_board_that_is_absent_at_the_start_can_be_waited_for(tmp_path):
    link = tmp_path / "dongle"
    with open_amplifier(f"brainflow:cyton,serial_port={link}", ["Cz"], wait=True) as board:
        assert "switch it on" in board.problem
        with emulator(link=link):
            found = collect(board.blocks(), 100)
    assert found.mean() == pytest.approx(Noise.samples_uv[0].mean(), abs=30)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("toaster", "use one of .*synthetic"),
        ("9999", "has no board"),
        ("synthetic,port=1", "KEY=VALUE"),
        ("synthetic,timeout=soon", "whole number"),
        ("playback_file", "master_board"),
        ("cyton", "serial_port="),
    ],
)
def test_bad_boards(spec, message):
    with pytest.raises(InputError, match=message):
        open_amplifier(f"brainflow:{spec}")
