import json
import os
import pwd
import sys
import time

import pytest

from seizure_advisor.cli import main
from seizure_advisor.config import Config
from seizure_advisor.service.control import ServiceStuckError
from seizure_advisor.setup import units
from seizure_advisor.setup.checks import machine
from seizure_advisor.setup.checks.device import DeviceSetup
from seizure_advisor.setup.checks.links import check_pins, check_secrets_file, check_sounds
from seizure_advisor.setup.checks.ports import check_latency, check_ports
from seizure_advisor.setup.checks.source import check_channels, check_source
from tests.support.live import emulator


def doctor(capsys, *flags):
    status = main(["doctor", "--json", *flags])
    return status, {c["check"]: c for c in json.loads(capsys.readouterr().out)["checks"]}


def test_doctor_passes_a_sound_set_up_and_changes_nothing(tmp_path, capsys):
    flags = ["--source=demo", "--bundle=demo", "--link=command:true", f"--state={tmp_path}/new"]
    status, checks = doctor(capsys, *flags)
    assert status == 0
    assert {checks[name]["result"] for name in ("engine", "source", "bundle", "alerts")} == {"ok"}
    assert not (tmp_path / "new").exists()


def test_doctor_names_a_remedy_for_each_failure(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")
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
    assert checks["sounds"]["detail"].startswith("Rely on none of this")


def test_doctor_knows_what_an_absent_cyton_will_give(tmp_path, capsys):
    cyton = f"--source=cyton:{tmp_path}/port"
    _, checks = doctor(capsys, cyton, "--bundle=demo")
    assert (checks["channels"]["result"], checks["bundle"]["result"]) == ("warn", "fail")
    _, checks = doctor(capsys, cyton, "--channels=C3,C4,c3")
    assert (checks["source"]["result"], "twice" in checks["source"]["detail"]) == ("fail", True)


def test_doctor_names_the_group_of_a_port_that_may_not_be_opened(monkeypatch):
    near, far = os.openpty()
    monkeypatch.setattr(os, "access", lambda *_: False)  # Root may open anything.
    ((result, detail),) = check_ports(DeviceSetup(Config(source=f"cyton:{os.ttyname(far)}")))
    os.close(near)
    os.close(far)
    assert (result, "usermod -aG" in detail) == ("fail", True)


@pytest.mark.parametrize(("latency_ms", "expected"), [(16, "warn"), (1, "ok")])
def test_doctor_finds_the_ftdi_latency_behind_a_link(tmp_path, latency_ms, expected):
    (tmp_path / "ttyUSB3").mkdir()
    (tmp_path / "ttyUSB3" / "latency_timer").write_text(f"{latency_ms}\n")
    (tmp_path / "usb-FTDI").symlink_to("ttyUSB3")
    ((result, _),) = check_latency(
        DeviceSetup(Config(source=f"cyton:{tmp_path}/usb-FTDI")), tmp_path
    )
    assert result == expected


def test_doctor_queries_a_cytons_sign_and_knows_that_the_demo_is_in_shadow_on_it(tmp_path, capsys):
    flags = [f"--source=cyton:{tmp_path}/port", "--link=command:true"]
    flags.append("--channels=Fp1,Fp2,C3,C4,P7,P8,O1,O2")
    _, checks = doctor(capsys, *flags, "--bundle=demo")
    assert (checks["polarity"]["result"], checks["bundle"]["result"]) == ("warn", "warn")
    assert "No warning will sound" in checks["sounds"]["detail"]


@pytest.mark.slow
def test_doctor_talks_to_the_amplifier():
    with emulator(powered=False) as cyton:
        device = DeviceSetup(Config(source=f"cyton:{cyton.port}", channels=("T3", "-", "Cz")))
        with pytest.raises(ValueError, match="switch the board on"):
            list(check_source(device))
        cyton.board.powered = True
        assert list(check_source(device)) == [("ok", "it streams T7, Cz at 250 Hz")]


def test_doctor_loads_the_amplifiers_library(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    monkeypatch.setenv("LSLAPICFG", "")
    _, checks = doctor(capsys, "--source=lsl:EEG")
    assert (checks["source"]["result"], ".[lsl]" in checks["source"]["detail"]) == ("fail", True)


def test_doctor_leaves_the_hardware_to_a_service_that_is_running(tmp_path, capsys, monkeypatch):
    source = f"cyton:{tmp_path}/port"
    flags = [f"--source={source}", "--link=ble", "--link=gpio:17", f"--state={tmp_path}"]
    status = {
        "source": source,
        "amplifier": {"problem": "its battery is flat"},
        "electrodes": [],
        "faults": [],
        "links": [
            {"link": "ble", "state": "waiting", "detail": "advertising"},
            {"link": "gpio:17", "state": "fault", "detail": "it has melted"},
        ],
    }
    monkeypatch.setattr(machine, "ask", lambda *_: status)
    _, checks = doctor(capsys, *flags)
    assert [checks[name]["result"] for name in ("bluetooth", "pins")] == ["ok", "fail"]
    assert checks["source"]["detail"] == "the service says: its battery is flat"
    assert checks["alerts"]["result"] == "ok"
    for edited in (
        [*flags, "--link=command:true"],
        [*flags[:1], "--link=after 1 min ble", *flags[2:]],
    ):
        alerts = doctor(capsys, *edited)[1]["alerts"]
        assert (alerts["result"], "restart it" in alerts["detail"]) == ("warn", True)

    def stuck(*_):
        raise ServiceStuckError("stuck")

    monkeypatch.setattr(machine, "ask", stuck)
    _, checks = doctor(capsys, *flags)
    results = [checks[name]["result"] for name in ("service", "source", "bluetooth", "pins")]
    assert results == ["fail", "skip", "skip", "skip"]


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("Fpl", "did you mean Fp1?"),
        ("01", "did you mean O1?"),
        ("0z", "did you mean Oz?"),
        ("FpI-F7", "did you mean Fp1-F7?"),
        ("pF2", "did you mean Fp2?"),
        ("C44", "did you mean C4?"),
        ("ECG", "if it is not EEG"),
        ("EarL", "if it is not EEG"),
    ],
)
def test_doctor_queries_a_name_that_is_no_electrode(name, advice):
    ((result, detail),) = check_channels(DeviceSetup(Config(channels=("T3", "-", name))))
    assert (result, advice in detail) == ("warn", True)


def test_doctor_finds_a_port_or_a_pin_that_is_used_twice(tmp_path):
    (tmp_path / "by-id").symlink_to("/dev/null")
    links = (f"serial:{tmp_path}/by-id@9600", "gpio:17,27", "gpio:27")
    device = DeviceSetup(Config(source="brainflow:cyton,serial_port=/dev/null", links=links))
    for check in (check_ports, check_pins):
        *_, (result, detail) = check(device)
        assert (result, "is used twice" in detail) == ("fail", True)


@pytest.mark.parametrize(("zone", "expected"), [("UTC", "warn"), ("Asia/Kolkata", "ok")])
def test_doctor_queries_the_time_zone(monkeypatch, zone, expected):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", zone)
        time.tzset()
        ((result, detail),) = machine.check_time_zone(DeviceSetup(Config()))
    time.tzset()
    assert (result, zone in detail, "set-timezone" in detail) == (expected, True, True)


@pytest.mark.parametrize(
    ("links", "sound", "expected", "words"),
    [
        (("ble",), False, "warn", "will NOT sound"),
        (("ble",), "sustained", "ok", "A brief one will not sound"),
        ((), True, "warn", "Nothing will sound"),
    ],
)
def test_doctor_says_what_will_sound(links, sound, expected, words):
    ((result, detail),) = check_sounds(DeviceSetup(Config(links=links, sound_on_seizures=sound)))
    assert (result, words in detail) == (expected, True)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a unit where doctor looks for it, and returns the path of its configuration."""
    monkeypatch.setattr(units, "SERVICE_PATH", tmp_path / "unit")

    def write(config, user):
        path = tmp_path / "device.toml"
        units.SERVICE_PATH.write_text(units.service_unit(config, path, sys.executable, user))
        return path

    return write


@pytest.mark.parametrize(
    ("changes", "expected"),
    [({}, "ok"), ({"links": ("ntfy:home",)}, "fail"), ({"source": "lsl:A"}, "fail")],
)
def test_doctor_finds_a_unit_that_the_settings_have_outgrown(install, changes, expected):
    path = install(Config(), "daemon")
    ((result, _),) = machine.check_unit(DeviceSetup(Config(**changes), path))
    assert result == expected


def test_doctor_checks_the_secrets_file_for_the_services_user(tmp_path, install):
    secrets = tmp_path / "secrets.toml"
    secrets.write_text('[ntfy.home]\nurl = "https://ntfy.example/a-very-secret-topic"')
    config = Config(links=("ntfy:home",), secrets=secrets)
    device = DeviceSetup(config, install(config, pwd.getpwuid(os.getuid()).pw_name))
    secrets.chmod(0o644)
    with pytest.raises(ValueError, match="chmod 600"):
        list(check_secrets_file(device))
    secrets.chmod(0o600)
    assert [result for result, _ in check_secrets_file(device)] == ["ok"]
    install(config, "daemon")
    ((result, detail),) = check_secrets_file(device)
    assert (result, "chown daemon" in detail, "topic" in detail) == ("fail", True, False)
