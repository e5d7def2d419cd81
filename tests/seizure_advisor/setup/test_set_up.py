"""``install-service`` and ``doctor``."""

import json
import os
import shutil
import subprocess

import pytest

from seizure_advisor.cli import main
from seizure_advisor.config import Config
from seizure_advisor.setup.checks import check_latency, check_ports
from tests.support.needs import need


def install(folder, *lines):
    folder.mkdir(exist_ok=True)
    config = folder / "device.toml"
    config.write_text("\n".join(lines))
    return main(["install-service", f"--config={config}", f"--out={folder}", "--user=daemon"])


def analyse(*words, level="info"):
    need(shutil.which("systemd-analyze"), "systemd-analyze")
    environment = os.environ | {"SYSTEMD_LOG_LEVEL": level}
    done = subprocess.run(["systemd-analyze", *words], capture_output=True, env=environment)
    return done.returncode, (done.stdout + done.stderr).decode()


@pytest.mark.parametrize(
    "lines",
    [
        ['source = "cyton:/dev/ttyUSB0"', 'state = "/var/lib/seizure-advisor"', 'links = ["ble"]'],
        ['source = "lsl:EEG"', 'state = "/srv/eeg"', 'links = ["gpio:17", "command:true"]'],
    ],
)
def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path, lines):
    assert install(tmp_path, *lines) == 0
    unit = tmp_path / "seizure-advisor.service"
    status, complaints = analyse("verify", unit)
    assert (status, unit.name in complaints) == (0, False), complaints
    status, report = analyse("security", "--offline=true", "--threshold=30", unit)
    assert status == 0, report
    assert "WatchdogSec=" in unit.read_text()
    assert ("IPAddressDeny=any" in unit.read_text()) == ("cyton" in lines[0])


def test_systemd_reads_awkward_paths_as_they_are(tmp_path):
    assert install(tmp_path, 'source = "demo"', """state = '/srv/a "b" 100%n \\x'""") == 0
    _, dump = analyse("verify", tmp_path / "seizure-advisor.service", level="debug")
    assert 'ReadWritePaths: -/srv/a "b" 100%n \\x\n' in dump


def test_nothing_can_add_a_line_to_the_unit(tmp_path, capsys):
    assert install(tmp_path, 'source = "demo"', r'state = "/x\nUser=root"') == 2
    assert install(tmp_path / "a\nUser=root", 'source = "demo"', 'state = "/x"') == 2
    assert install(tmp_path, 'source = "demo"') == 2
    assert "'state'" in capsys.readouterr().err.splitlines()[-1]
    assert not list(tmp_path.rglob("*.service"))


def doctor(capsys, *flags):
    status = main(["doctor", "--json", *flags])
    return status, {c["check"]: c for c in json.loads(capsys.readouterr().out)["checks"]}


def test_doctor_passes_a_sound_set_up_and_changes_nothing(tmp_path, capsys):
    flags = ["--source=demo", "--bundle=demo", "--link=command:true", f"--state={tmp_path}/new"]
    status, checks = doctor(capsys, *flags)
    assert status == 0
    assert {checks[name]["result"] for name in ("engine", "source", "bundle", "alerts")} == {"ok"}
    assert not (tmp_path / "new").exists()


def test_doctor_names_a_remedy_for_each_failure(tmp_path, capsys):
    (tmp_path / "journal.sqlite").write_bytes(b"x" * 2000)
    status, checks = doctor(
        capsys,
        *(f"--source=cyton:{tmp_path}/port", "--channels=Iz", "--bundle=demo", "--link=ble"),
        *(f"--link=command:{tmp_path}/siren", f"--state={tmp_path}"),
    )
    remedies = {
        "bundle": "record the missing electrodes",
        "port": "plug it in",
        "bluetooth": "bluez",
        "alerts": "full path",
        "journal": "move it away",
    }
    assert status == 1
    for name, remedy in remedies.items():
        assert (checks[name]["result"], remedy in checks[name]["detail"]) == ("fail", True), name


def test_doctor_knows_what_a_cyton_will_give_without_opening_it(tmp_path, capsys):
    cyton = f"--source=cyton:{tmp_path}/port"
    _, checks = doctor(capsys, cyton, "--bundle=demo")
    assert (checks["source"]["result"], checks["bundle"]["result"]) == ("warn", "fail")
    _, checks = doctor(capsys, cyton, "--channels=C3,C4,c3")
    assert (checks["source"]["result"], "twice" in checks["source"]["detail"]) == ("fail", True)


def test_doctor_names_the_group_of_a_port_that_may_not_be_opened(monkeypatch):
    near, far = os.openpty()
    monkeypatch.setattr(os, "access", lambda *_: False)  # Root may open anything.
    ((result, detail),) = check_ports(Config(source=f"cyton:{os.ttyname(far)}"))
    os.close(near)
    os.close(far)
    assert (result, "usermod -aG" in detail) == ("fail", True)


@pytest.mark.parametrize(("latency_ms", "expected"), [(16, "warn"), (1, "ok")])
def test_doctor_finds_the_ftdi_latency_behind_a_link(tmp_path, latency_ms, expected):
    (tmp_path / "ttyUSB3").mkdir()
    (tmp_path / "ttyUSB3" / "latency_timer").write_text(f"{latency_ms}\n")
    (tmp_path / "usb-FTDI").symlink_to("ttyUSB3")
    ((result, _),) = check_latency(Config(source=f"cyton:{tmp_path}/usb-FTDI"), tmp_path)
    assert result == expected
