import itertools
import threading

import numpy as np
import pytest

from device_runtime.recordings import open_recording
from device_runtime.stream import Block
from firmware_bridge.amplifiers.cyton_emulator import CytonEmulator, EmulatedBoard
from tests.support import virtual_machine
from tests.support.needs import need


class Night:
    """A real seizure and the minute before it, again and again until the guest has an alarm.

    After that, only the EEG before it. So no scene depends on how fast the guest is.
    """

    def __init__(self, path, alarmed):
        recording = open_recording(path)
        self.info, self._alarmed = recording.info, alarmed
        self._samples_uv = np.hstack([block.samples_uv for block in recording.blocks()])
        self._calm_s = int(recording.seizures[0].onset_s) - 5

    def blocks(self):
        second = round(self.info.rate_hz)
        for n in itertools.count():
            length_s = (
                self._calm_s if self._alarmed.exists() else self._samples_uv.shape[1] // second
            )
            yield Block(n * second, self._samples_uv[:, n % length_s * second :][:, :second])


@pytest.mark.slow
@pytest.mark.timeout(2400)
def test_real_eeg_through_the_installed_unit_to_an_acknowledged_alarm(tmp_path, real_data):
    need(virtual_machine.available(), "QEMU, BlueZ and systemd (see .ci/apt)")
    night = Night(real_data / "chbmit_2ch" / "chb01_18.edf", tmp_path / "alarmed")
    cyton = CytonEmulator(EmulatedBoard(night, worn=True))
    playing = threading.Thread(target=cyton.run)
    playing.start()
    try:
        scenes = "tests.support.virtual_machine_night"
        console = virtual_machine.run(scenes, tmp_path, 2100, systemd=True, dongle=cyton.port)
    finally:
        cyton.stop()
        playing.join()
    print(console)
    assert "every scene passed" in console
