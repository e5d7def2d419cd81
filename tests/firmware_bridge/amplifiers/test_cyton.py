"""The driver and the emulator over real pseudo-terminals."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import serial

from device_runtime.errors import InputError
from device_runtime.recordings import EdfSignal, EdfWriter
from firmware_bridge.amplifiers import Amplifier, open_amplifier
from firmware_bridge.amplifiers.cyton import CytonDriver
from tests.support.edf_files import Signal, counts, edf
from tests.support.live import DEADLINE_S, Noise, collect, emulator, until
from training.simulation import SimulatedPatient


@pytest.mark.slow
@pytest.mark.parametrize("daisy", [False, True])
def test_brainflows_driver_accepts_the_emulator_and_reads_the_same_microvolts(daisy):
    with emulator(daisy=daisy) as board, open_amplifier(f"cyton:{board.port}") as ours:
        assert (ours.info.channels[0], ours.info.rate_hz) == ("Ch1", 125 if daisy else 250)
        found = collect(ours.blocks(), 600)
    played = Noise.samples_uv[:8]
    played = (played[:, 0:1200:2] + played[:, 1:1200:2]) / 2 if daisy else played[:, :600]
    np.testing.assert_allclose(found[:8], played, atol=0.02)

    name = "cyton_daisy" if daisy else "cyton"
    with (
        emulator(daisy=daisy) as board,
        open_amplifier(f"brainflow:{name},serial_port={board.port}") as theirs,
    ):
        assert theirs.info == ours.info
        through_brainflow = collect(theirs.blocks(), 602)
    # With a Daisy it starts a sample or two later, and its halves are paired the other way round.
    start = np.flatnonzero(through_brainflow[0] == found[0, 20])[0]
    np.testing.assert_allclose(through_brainflow[:, start : start + 580], found[:, 20:], atol=0.01)


@pytest.mark.slow
def test_few_channels_turn_the_daisy_off_and_many_need_one():
    with (
        emulator(daisy=True) as board,
        open_amplifier(f"cyton:{board.port}", ["T3", "-", "Fp1"]) as ours,
    ):
        assert (ours.info.channels, ours.info.rate_hz) == (("T7", "Fp1"), 250)
        np.testing.assert_allclose(
            collect(ours.blocks(), 300), Noise.samples_uv[[0, 2], :300], atol=0.02
        )
    with emulator() as board, pytest.raises(InputError, match="has no Daisy"):
        open_amplifier(f"cyton:{board.port}", ["Ch9"])


def test_a_board_that_was_left_streaming():
    with emulator() as board:
        with serial.Serial(board.port, timeout=DEADLINE_S) as earlier:
            earlier.write(b"b")
            assert len(earlier.read(1000)) == 1000
        with open_amplifier(f"cyton:{board.port}") as ours:
            assert collect(ours.blocks(), 100).mean(axis=1) == pytest.approx(
                np.arange(-8, 0) * 5000, abs=30
            )


@pytest.mark.slow
def test_unplugging_and_return(tmp_path):
    link = tmp_path / "dongle"
    with emulator(link=link):
        ours = open_amplifier(f"cyton:{link}")
        blocks = ours.blocks()
        taken = until(blocks, lambda taken: taken[-1].end > 100)
    with ours:
        taken += until(blocks, lambda _: "plug in the dongle" in (ours.problem or ""))
        with emulator(link=link):
            (*_, first) = until(blocks, lambda taken: taken[-1].end > taken[-1].start)
    assert first.start > max(block.end for block in taken if block.end > block.start)
    np.testing.assert_allclose(first.samples_uv[:, 0], Noise.samples_uv[:8, 0], atol=0.02)
    assert list(blocks) == []


@pytest.mark.slow
def test_a_board_that_is_switched_on_later():
    with emulator(powered=False) as board, open_amplifier(f"cyton:{board.port}") as ours:
        assert "switch the board on" in ours.problem
        board.board.powered = True
        assert collect(ours.blocks(), 10).shape == (8, 10)
        assert ours.problem is None


@pytest.mark.slow
def test_ports_that_are_not_a_cytons(tmp_path):
    with pytest.raises(InputError, match="plug in the dongle"):
        open_amplifier(f"cyton:{tmp_path / 'missing'}")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="check that it is the dongle's"):
        open_amplifier(f"cyton:{tmp_path / 'file'}")
    with (
        emulator() as board,
        open_amplifier(f"cyton:{board.port}"),
        pytest.raises(InputError, match="close the other program"),
    ):
        open_amplifier(f"cyton:{board.port}")
    ends = os.openpty()
    with Amplifier(CytonDriver(os.ttyname(ends[1]), None, reply_s=0.1)) as mute:
        assert "no Cyton answers" in mute.problem
    for end in ends:
        os.close(end)


@pytest.mark.slow
def test_the_command_plays_an_edf(tmp_path):
    path = edf(tmp_path / "a.edf", [Signal("ECG", 250), Signal("EEG T3", 250)], 4)
    command = [sys.executable, "-m", "seizure_advisor", "emulate-cyton", path, "--json"]
    with subprocess.Popen(
        [*command, "--loop", "--speed", "10", "--port", tmp_path / "port"], stdout=subprocess.PIPE
    ) as process:
        try:
            told = json.loads(process.stdout.readline())
            with open_amplifier(f"cyton:{told['port']}", told["channels"]) as ours:
                found = collect(ours.blocks(), 2000)
        finally:
            process.terminate()
    assert (ours.info.channels, process.returncode) == (("T7",), 0)
    assert not (tmp_path / "port").is_symlink()
    np.testing.assert_allclose(found[0], np.tile(counts(1, 1000) / 10, 2), atol=0.02)


@pytest.mark.slow
def test_the_manuals_example_works_on_what_simulate_writes(tmp_path):
    page = (Path(__file__).parents[3] / "docs/reference/amplifiers.md").read_text()
    example = re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].replace("/tmp", str(tmp_path))
    example = example.replace("night.edf", f"{tmp_path}/night.edf")
    play, read = (
        [sys.executable, "-m", "seizure_advisor", *line.split()[1:], "--json"]
        for line in example.splitlines()
    )
    patient = SimulatedPatient()
    signals = [EdfSignal(name, patient.info.rate_hz) for name in patient.info.channels]
    with EdfWriter(tmp_path / "night.edf", signals) as writer:
        for block in patient.blocks(end_s=60):
            writer.write(block.samples_uv)
    with subprocess.Popen([*play, "--speed=10"], stdout=subprocess.PIPE) as player:
        player.stdout.readline()
        with subprocess.Popen(read, stdout=subprocess.PIPE) as reader:
            usable = any(json.loads(line).get("usable") for line in reader.stdout)
            reader.terminate()
        player.terminate()
    assert usable


def test_the_link_never_replaces_a_file(tmp_path):
    (tmp_path / "mine").write_text("kept")
    with pytest.raises(InputError, match="exists already"), emulator(link=tmp_path / "mine"):
        pass
    assert (tmp_path / "mine").read_text() == "kept"
