"""A first night, inside the virtual machine: the guide's steps, under real systemd.

The host plays real EEG as a Cyton, behind an emulated FTDI chip. The header is a Pi 5's, and
BlueZ claims to be a Jetson's. Each scene builds on the last.
"""

import http.server
import json
import os
import signal
import subprocess
import threading
import time
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

from device_runtime.errors import AdvisorError
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import open_journal
from seizure_advisor.service.control import ask
from tests.support.virtual_machine_guest import (
    FORKS,
    Command,
    bluez_settings,
    play,
    start_adapters,
    until,
)

STATE = StateFolder(Path("/var/lib/seizure-advisor"))
CONFIG = Path("/etc/seizure-advisor.toml")
HEADER = Path("/sys/module/header/parameters")
SERVICE, CONSOLE = "seizure-advisor.service", "seizure-advisor-console.service"
# Run once by systemd, inside the service's own sandbox.
PROBE = """
import json, os, socket
def works(attempt):
    try:
        return bool(attempt())
    except OSError:
        return False
found = {
    "user": os.getuid() != 0,
    "home": works(lambda: open("/home/wearer/note", "w")),
    "network": works(socket.socket),
    "secrets": works(lambda: open("/etc/seizure-advisor.secrets")),
}
with open("/var/lib/seizure-advisor/probe", "w") as file:
    json.dump(found, file)
"""


def shell(command):
    return subprocess.run(command, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout


def unit(name, key):
    return shell(f"systemctl show {name} --value -p {key}").strip()


def status():
    with suppress(
        AdvisorError
    ):  # On a busy host the loop can be slower than the caller's patience.
        return ask(STATE, "status", timeout_s=60)
    return None


def standing():
    time.sleep(1)  # Asking is not free, and the service has little time to spare here.
    return {notice["kind"] for notice in until(status)["standing"] if not notice["silent"]}


def gaps():
    time.sleep(1)
    return [fault["detail"] for fault in until(status)["faults"] if fault["code"] == "gap"]


def acknowledgements():
    time.sleep(1)
    with open_journal(STATE.path) as journal:
        entries = journal.entries(types=["acknowledged"])
        return {(entry["kind"], entry["link"], entry["late"]) for entry in entries}


def doctor(exit_status=0):
    (answer,) = Command("doctor", "wearer").ends(exit_status).lines()
    return {check["check"]: (check["result"], check["detail"]) for check in answer["checks"]}


def install(*, start):
    """Runs what the command prints, but starts the console only in its own scene."""
    (answer,) = Command("install-service --user wearer").ends().lines()
    *steps, last = (command.replace("sudo ", "") for command in answer["next"])
    assert last == f"systemctl restart {SERVICE} {CONSOLE}"
    shell(" && ".join(steps + [last.removesuffix(CONSOLE)] * start))


def beeps():
    return int((HEADER / "beeps").read_text())


def is_beeping():
    before = beeps()
    time.sleep(2)
    return beeps() > before or (HEADER / "sounding").read_text() == "1\n"


def hold_button(condition):
    (HEADER / "pressed").write_text("1")
    until(condition)
    (HEADER / "pressed").write_text("0")
    time.sleep(1)


def answer_of_console():
    try:
        return urllib.request.urlopen("http://127.0.0.1:8765/", timeout=60).status
    except urllib.error.HTTPError as error:
        return error.code
    except OSError:
        time.sleep(1)
        return None


class Pings(http.server.BaseHTTPRequestHandler):
    came = threading.Event()

    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Length", "0")
        self.end_headers()
        self.came.set()

    do_POST = do_HEAD = do_GET


def prepare():
    """What Raspberry Pi OS has done already, and the guide's first steps. Returns the dongle."""
    shell("groupadd -f gpio; groupadd -f bluetooth; useradd -mG dialout,gpio,bluetooth wearer")
    rule = 'SUBSYSTEM=="gpio", GROUP="gpio", MODE="0660"\n'
    Path("/etc/udev/rules.d/99-gpio.rules").write_text(rule)
    Path("/etc/bluetooth/main.conf").write_text(bluez_settings(as_5_64=True))
    shell("udevadm control --reload; udevadm trigger -c add -s gpio -s usb -s usb-serial -s tty")
    start_adapters(2)
    shell("systemctl start bluetooth")
    (dongle,) = until(lambda: list(Path("/dev/serial/by-id").glob("*")))
    CONFIG.write_text(
        f'source = "cyton:{dongle}"\nchannels = ["C3-P3", "C4-P4"]\ninvert = true\nmains = 60\n'
        f'state = "{STATE.path}"\nsecrets = "/etc/seizure-advisor.secrets"\n'
        'sound_on_seizures = "sustained"\nlinks = ["gpio:17,27", "ble:hci0"]\n'
    )
    secrets = '[heartbeat.carer]\nurl = "http://127.0.0.1:8099/a-secret"\n'
    Path("/etc/seizure-advisor.secrets").write_text(secrets)
    Path("/etc/probe.py").write_text(PROBE)
    drop_in = Path(f"/etc/systemd/system/{SERVICE}.d/probe.conf")
    drop_in.parent.mkdir()
    drop_in.write_text("[Service]\nExecStartPre=/opt/seizure-advisor/bin/python -S /etc/probe.py\n")
    return dongle.resolve()


def probed():
    return {name for name, works in json.loads((STATE.path / "probe").read_text()).items() if works}


def scenes():
    dongle = prepare()
    found = doctor()
    assert found["source"] == ("ok", "it streams C3-P3, C4-P4 at 250 Hz"), found
    assert (found["pins"][0], beeps(), found["sounds"][0]) == ("ok", 1, "ok"), found
    assert "hci0 advertised" in found["bluetooth"][1], found
    assert "the FTDI dongle" in found["latency"][1], found
    yield "doctor reads the Cyton, beeps and advertises"

    install(start=True)
    assert unit(SERVICE, "ActiveState") == "active"
    assert probed() == {"user", "secrets"}
    assert (STATE.path.owner(), STATE.path.stat().st_mode & 0o777) == ("wearer", 0o700)
    process = Path(f"/proc/{unit(SERVICE, 'MainPID')}/status").read_text().split("\n")
    assert {"Seccomp:\t2", "NoNewPrivs:\t1", f"CapEff:\t{0:016}"} <= set(process)
    yield "the unit starts in its sandbox, with its own state folder and no network"

    server = http.server.HTTPServer(("127.0.0.1", 8099), Pings)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    CONFIG.write_text(CONFIG.read_text().replace('"ble:hci0"', '"ble:hci0", "heartbeat:carer"'))
    found = doctor(exit_status=1)
    assert {name for name, (result, _) in found.items() if result == "fail"} == {"unit"}, found
    assert all("the service" in found[name][1] for name in ("source", "pins", "bluetooth")), found
    install(start=False)
    yield "doctor asks the running service, and finds that a new link needs a new unit"

    until(lambda: "sustained" in standing())
    Path("/run/job/alarmed").touch()
    until(is_beeping)
    assert list(STATE.eeg.iterdir())
    yield "a real seizure, read through the serial port, sounds the buzzer"

    hung = unit(SERVICE, "MainPID")
    os.kill(int(hung), signal.SIGSTOP)
    until(lambda: not Path(f"/proc/{hung}").exists())
    until(lambda: "sustained" in standing())
    until(is_beeping)
    assert unit(SERVICE, "NRestarts") == "1"
    assert "Watchdog timeout" in shell(f"journalctl -u {SERVICE}")
    yield "the watchdog restarts a service that hangs, and the alarm still sounds"

    shell(f"systemctl kill --kill-who=main -s USR1 {SERVICE}")
    receiver = Command("listen ble:hci1 --ack")
    until(lambda: not standing())
    until(lambda: ("sustained", "ble:hci0", False) in acknowledgements())
    until(lambda: not is_beeping())
    receiver.process.kill()
    yield "a phone pairs and acknowledges it"

    hold_button(lambda: "help" in standing())
    until(is_beeping)
    hold_button(lambda: ("help", "gpio:17,27", False) in acknowledgements())
    yield "a long press calls for help, and a press answers"

    assert probed() == {"user", "secrets", "network"}
    until(Pings.came.is_set)
    assert "a-secret" not in shell("journalctl")
    yield "a link that needs them gets the network and its secret"

    plug = (Path("/sys/class/tty") / dongle.name / "device").resolve().parents[1] / "authorized"
    plug.write_text("0")
    until(lambda: "plug in the dongle" in "".join(gaps()))
    plug.write_text("1")
    until(lambda: not gaps())
    yield "the service outlasts an unplugged dongle"

    shell(f"systemctl start {CONSOLE}")
    limits = Path(f"/sys/fs/cgroup/system.slice/{CONSOLE}")
    assert [(limits / name).read_text().split()[0] for name in ("cpu.weight", "memory.max")] == [
        "10",
        "399998976",
    ]
    assert os.getpriority(os.PRIO_PROCESS, int(unit(CONSOLE, "MainPID"))) >= 10
    shell(f"systemctl stop {SERVICE}")
    assert (unit(SERVICE, "Result"), unit(CONSOLE, "ActiveState")) == ("success", "active")
    assert not is_beeping()
    # Only now: on a busy host the service takes the guest's one core, as it is meant to.
    assert until(answer_of_console) == 401
    yield "the console runs within its limits, and outlives the service"


if __name__ == "__main__":
    FORKS.set_forkserver_preload(["seizure_advisor.commands.doctor", "seizure_advisor.cli"])
    try:
        play(scenes())
    except BaseException:
        print(status(), shell("journalctl -o short-monotonic -n 40"), flush=True)
        raise
