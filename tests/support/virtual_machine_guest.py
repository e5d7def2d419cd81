"""What scenes inside the virtual machine share. There, pytest would take too long to start."""

import itertools
import json
import multiprocessing
import os
import pwd
import subprocess
import sys
import time
from pathlib import Path

from seizure_advisor import cli

PATIENCE_S = 400
# Under emulation, importing afresh for each command would take most of the time.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["seizure_advisor.cli", "firmware_bridge.links.ble.listener"])


class Command:
    """`seizure-advisor WORDS --json`, in a process of its own."""

    numbers = itertools.count()

    def __init__(self, words, user="root"):
        self.output = Path(f"/run/output-{next(self.numbers)}")
        self.output.touch()
        self.process = FORKS.Process(
            target=run_command, args=(words, self.output, user), daemon=True
        )
        self.process.start()

    def lines(self):
        return [json.loads(line) for line in self.output.read_text().split("\n")[:-1]]

    def alarms(self):
        return [line for line in self.lines() if line["type"] == "alarm"]

    def ends(self, status=0):
        self.process.join(PATIENCE_S)
        assert self.process.exitcode == status, (self.process.exitcode, self.lines())
        return self


def run_command(words, output, user):
    with output.open("w") as sys.stdout:
        account = pwd.getpwnam(user)
        os.initgroups(user, account.pw_gid)
        os.setgid(account.pw_gid)
        os.setuid(account.pw_uid)
        os._exit(cli.main([*words.split(), "--json"]) + bool(sys.stdout.flush()))


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.3)
    return value


def start_adapters(count):
    """Emulated Bluetooth adapters, in range of each other."""
    subprocess.run(["btvirt", "--version"], stdout=subprocess.DEVNULL)  # Read it from the host.
    # The kernel gives up on an adapter that takes 2 s to answer, as one may on a busy host.
    while True:
        radio = subprocess.Popen(
            ["nice", "-n-20", "btvirt", "-L", f"-l{count}"],
            stdout=subprocess.DEVNULL,
            env=os.environ | {"LD_PRELOAD": "/run/job/radio.so"},
        )
        for _ in range(20):
            time.sleep(0.5)
            if subprocess.getoutput("hciconfig").count("Address: 00:AA:01") == count:
                return
        radio.terminate()
        radio.wait()


def bluez_settings(as_5_64):
    # The emulator's adapters cannot be dual-mode, and its one daemon must not browse itself.
    settings = "[General]\nControllerMode = le\nReverseServiceDiscovery = false\n"
    return settings + "DeviceID = usb:1D6B:0246:0540\n" * as_5_64


def play(scenes):
    for scene in scenes:
        print(f"passed at {time.monotonic():.0f} s: {scene}", flush=True)
    print("every scene passed", flush=True)
