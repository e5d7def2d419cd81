import json
import subprocess
import sys
import threading

import pytest

from tests.support.cable import Cable


@pytest.fixture(autouse=True)
def no_system_bus(monkeypatch, tmp_path):
    """Only the virtual machine's Bluetooth is ever used, never this machine's."""
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")


@pytest.fixture
def cable():
    with Cable() as plugged:
        yield plugged


class Command:
    """`seizure-advisor WORDS --json` as a process. `lines` grows as it prints."""

    def __init__(self, words):
        command = [sys.executable, "-m", "seizure_advisor", *map(str, words), "--json"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.lines = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def of_type(self, kind):
        return [line for line in list(self.lines) if line["type"] == kind]

    def wait(self):
        status = self.process.wait(180)
        self._reader.join()
        return status

    def _read(self):
        with self.process.stdout as output:
            for line in output:
                self.lines.append(json.loads(line))


@pytest.fixture
def start():
    commands = []
    yield lambda *words: commands.append(Command(words)) or commands[-1]
    for command in commands:
        command.process.kill()
        command.wait()
