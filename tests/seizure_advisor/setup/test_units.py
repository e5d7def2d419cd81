"""``install-service``. test_under_systemd.py runs what it writes."""

import json
import os
import shutil
import subprocess

import pytest

from seizure_advisor.cli import main
from tests.support.needs import need


def install(folder, *lines, flags=()):
    folder.mkdir(exist_ok=True)
    config = folder / "device.toml"
    config.write_text("\n".join(lines))
    words = [f"--config={config}", f"--out={folder}", "--user=daemon", *flags]
    return main(["install-service", *words])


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
    for name in ("seizure-advisor.service", "seizure-advisor-console.service"):
        status, complaints = analyse("verify", tmp_path / name)
        assert (status, name in complaints) == (0, False), complaints
        status, report = analyse("security", "--offline=true", "--threshold=30", tmp_path / name)
        assert status == 0, report


@pytest.mark.parametrize(
    ("source", "link", "online"),
    [
        ("cyton:/dev/a", "after 1 min ble", False),
        ("cyton:/dev/a", "gpio:17", False),
        ("cyton:/dev/a", "serial:/dev/b", False),
        ("cyton:/dev/a", "after 1 min ntfy:home", True),
        ("cyton:/dev/a", "pushover:carer", True),
        ("cyton:/dev/a", "osd:0.0.0.0", True),
        ("cyton:/dev/a", "heartbeat:checks", True),
        ("cyton:/dev/a", "command:true", True),
        ("lsl:EEG", "ble", True),
    ],
)
def test_the_service_gets_the_network_only_if_it_needs_it(tmp_path, source, link, online):
    assert install(tmp_path, f'source = "{source}"', f'links = "{link}"', 'state = "/srv/a"') == 0
    unit = (tmp_path / "seizure-advisor.service").read_text()
    assert ("AF_INET" in unit, "IPAddressDeny=any" in unit) == (online, not online)


def test_installing_again_leaves_the_console_where_phones_reach_it(tmp_path):
    lines, unit = ['source = "demo"', 'state = "/a"'], tmp_path / "seizure-advisor-console.service"
    flags = ["--listen=0.0.0.0:8765", '--certificate=/a "b" 100%% $c \\.pem']
    assert install(tmp_path, *lines, flags=flags) == 0
    before = unit.read_text()
    assert install(tmp_path, *lines, 'links = "ble"') == 0
    assert (unit.read_text(), "--listen=0.0.0.0:8765" in before) == (before, True)
    assert install(tmp_path, *lines, flags=["--listen=127.0.0.1:8765"]) == 0
    assert "0.0.0.0" not in unit.read_text()


def test_installing_again_keeps_the_user_who_owns_the_state(tmp_path, monkeypatch):
    monkeypatch.setenv("SUDO_USER", "builder")
    assert install(tmp_path, 'source = "demo"', 'state = "/a"') == 0
    assert main(["install-service", f"--config={tmp_path}/device.toml", f"--out={tmp_path}"]) == 0
    assert ["User=daemon\n" in unit.read_text() for unit in tmp_path.glob("*.service")] == [
        True
    ] * 2


def test_a_secrets_file_that_the_service_could_not_read_is_mended_first(tmp_path, capsys):
    (tmp_path / "keys").touch(0o644)
    lines = ['source = "demo"', 'state = "/srv/a"', 'secrets = "keys"']
    assert install(tmp_path, *lines, flags=["--json"]) == 0
    first = json.loads(capsys.readouterr().out)["next"][0]
    assert first == f"sudo chown daemon {tmp_path}/keys && sudo chmod 600 {tmp_path}/keys"


def test_systemd_reads_awkward_paths_as_they_are(tmp_path):
    assert install(tmp_path, 'source = "demo"', """state = '/srv/a "b" 100%n \\x'""") == 0
    _, dump = analyse("verify", tmp_path / "seizure-advisor.service", level="debug")
    assert 'ReadWritePaths: -/srv/a "b" 100%n \\x\n' in dump


def test_nothing_can_add_a_line_to_the_unit(tmp_path, capsys):
    assert install(tmp_path, 'source = "demo"', r'state = "/x\nUser=root"') == 2
    assert install(tmp_path / "a\nUser=root", 'source = "demo"', 'state = "/x"') == 2
    assert install(tmp_path, 'source = "demo"', 'state = "/x"', flags=["--name=a\nUser=root"]) == 2
    assert install(tmp_path, 'source = "demo"') == 2
    assert "'state'" in capsys.readouterr().err.splitlines()[-1]
    assert not list(tmp_path.rglob("*.service"))
