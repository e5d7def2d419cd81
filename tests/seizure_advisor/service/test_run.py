"""``run`` and ``demo``, as a user calls them."""

import json
import os
import shutil
import signal
import ssl
import subprocess
import sys

import pytest

from device_runtime.recordings import EdfSignal, EdfWriter
from device_runtime.state.folder import StateFolder
from seizure_advisor.cli import main
from seizure_advisor.service.control import ask
from tests.support.alert_services import Ntfy
from tests.support.cable import wait_for
from tests.support.household import write_secrets
from tests.support.needs import need
from tests.support.service_rig import INFO, faults, of_type, preictal_uv, write_bundle


def run(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def write_recording(path, names=INFO.channels):
    with EdfWriter(path, [EdfSignal(name, 256) for name in names]) as writer:
        writer.write(preictal_uv()[:, : 70 * 256])
    return path


@pytest.mark.slow
def test_the_demo_tells_its_story_in_order(capsys):
    assert main(["demo"]) == 0
    text = capsys.readouterr().out
    story = [
        "simulated",
        "risk low",
        "FAULT",
        "cleared",
        "elevated",
        "ALARM 1",
        "SEIZURE",
        "1 alarm",
    ]
    places = [text.index(words) for words in story]
    assert places == sorted(places)
    assert len(text.splitlines()) < 45


@pytest.mark.parametrize("engine", ["onnx", "tflite"])
@pytest.mark.slow
def test_the_demo_warns_10_to_40_minutes_ahead(capsys, engine):
    events = run(capsys, "demo", "--engine", engine)
    (alarm,), summary = of_type(events, "alarm"), events[-1]
    assert 600 <= summary["labelled_onsets_s"][0] - alarm["t"] <= 2400
    assert (alarm["id"], alarm["shadow"]) == (1, False)
    assert [fault["active"] for fault in faults(events, "flat")] == [True, False]
    assert (summary["windows"], summary["alarms"], summary["engine"]) == (630, 1, engine)
    assert events[0].keys() == {"type", "t", "usable", "probability", "firing_power", "risk"}


@pytest.mark.parametrize("engine", ["onnx", "tflite"])
@pytest.mark.parametrize("name", ["eegmmidb", "siena_17ch", "chbmit_23ch", "siena_pn00"])
def test_real_recordings_run_and_read_unknown_without_a_bundle(capsys, real_data, name, engine):
    source = min((real_data / name).rglob("*.edf"))
    windows = of_type(run(capsys, "run", "--source", source, "--engine", engine), "window")
    assert any(window["usable"] for window in windows)
    assert {(window["risk"], window["probability"]) for window in windows} == {("unknown", None)}


@pytest.mark.slow
def test_a_plain_run_on_a_file_imports_nothing_that_it_does_not_need(tmp_path):
    script = (
        "import sys; from seizure_advisor.cli import main; assert main(sys.argv[1:]) == 0; "
        "print(*sys.modules, file=sys.stderr)"
    )
    words = ["run", "--bundle=demo", f"--source={write_recording(tmp_path / 'night.edf')}"]
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, check=True)
    modules = set(done.stderr.decode().split())
    assert "device_runtime.advisor" in modules
    assert not modules & {"asyncio", "sqlite3", "serial", "ssl", "tqdm", "scipy", "training"}


def test_flags_override_the_file(tmp_path, capsys):
    write_recording(tmp_path / "night.edf")
    write_bundle(tmp_path / "weak.bundle", validated=False)
    config = tmp_path / "device.toml"
    config.write_text('source = "night.edf"\nbundle = "weak.bundle"\nengine = "onnx"\n')
    events = run(capsys, "run", "--config", config)
    assert (of_type(events, "alarm")[0]["shadow"], events[-1]["engine"]) == (True, "onnx")
    events = run(capsys, "run", "--config", config, "--alert-unvalidated")
    assert of_type(events, "alarm")[0]["shadow"] is False
    flags = ["--bundle=demo", "--engine=tflite", "--precision=float", "--threads=2"]
    assert run(capsys, "run", "--config", config, *flags)[-1]["engine"] == "tflite"


def test_only_the_user_may_name_unlabelled_inputs(tmp_path, capsys):
    write_recording(tmp_path / "night.edf", [f"Ch{n + 1}" for n in range(len(INFO.channels))])
    words = ["run", f"--source={tmp_path}", "--bundle=demo"]
    assert main(words) == 2
    assert "--channels" in capsys.readouterr().err
    assert run(capsys, *words, "--channels", ",".join(INFO.channels))[0]["probability"] is not None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "--source"),
        (["--source=absent.edf"], "absent.edf"),
        (["--source=cyton:absent"], "plug in the dongle"),
        (["--source=demo", "--bundle=absent.bundle"], "absent.bundle"),
        (["--source=demo", "--bundle=demo", "--channels=C3"], "the source lacks"),
        (["--source=demo", "--link=pigeon"], "--link"),
        (["--source=demo", "--pair"], "--link ble"),
        (["--source=demo", "--threads=0"], "--threads"),
        (["--source=demo", f"--state={__file__}"], "state folder"),
    ],
)
def test_bad_input_gets_one_line(capsys, flags, message):
    assert main(["run", *flags]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n"), message in printed.err) == ("", 1, True)


@pytest.mark.slow
def test_a_live_run_has_its_folder_to_itself_answers_status_and_stops_cleanly(tmp_path, capsys):
    state = f"--state={tmp_path / ('long' * 30)}"
    command = [sys.executable, "-m", "seizure_advisor", "demo", "--realtime", state]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        try:
            assert "simulated" in service.stdout.readline()
            assert main(["demo", state]) == 2
            assert "another process" in capsys.readouterr().err
            while (status := run(capsys, "status", state)[0])["t"] < 2:
                pass
            assert [e["name"] for e in status["electrodes"] if e["amplitude_uv"] > 5] == [
                *INFO.channels
            ]
            assert main(["status", state]) == 0
            assert "nobody is alerted" in capsys.readouterr().out
        finally:
            service.send_signal(signal.SIGTERM)
        assert "0 alarms" in service.communicate(timeout=60)[0]
    assert service.returncode == 0
    assert main(["status", state]) == 1
    assert "NOT WATCHING" in capsys.readouterr().out


@pytest.mark.slow
def test_an_alarm_leaves_over_https_and_no_secret_is_kept_or_shown(tmp_path, capsys):
    need(shutil.which("openssl"), "openssl")
    pem, state, topic, token = tmp_path / "pem", tmp_path / "state", "hush" * 6, "tk_" + "psst" * 7
    make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=x -addext subjectAltName=DNS:localhost"
    subprocess.run(["openssl", *make.split(), "-keyout", pem, "-out", pem], capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(pem)
    with Ntfy(tls=tls, token=token) as ntfy:
        url = f"{ntfy.url}/{topic}"
        write_secrets(tmp_path / "secrets", f'[ntfy."{url}"]\ntoken = "{token}"')
        config = tmp_path / "device.toml"
        config.write_text(f'links = ["ntfy:{url}"]\nsecrets = "secrets"\nstate = "state"')
        command = [sys.executable, "-m", "seizure_advisor", "run", "--source=demo", "--realtime"]
        with subprocess.Popen(
            [*command, f"--config={config}"],
            env=os.environ | {"SSL_CERT_FILE": str(pem)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        ) as service:
            try:
                shown = service.stdout.readline()
                wait_for(lambda: ask(StateFolder(state), "help", timeout_s=60))
                wait_for(lambda: ntfy.topics[topic])
                assert main(["status", f"--config={config}", "--json"]) == 0
            finally:
                service.terminate()
            shown += service.communicate(timeout=60)[0] + capsys.readouterr().out.encode()
    kept = b"".join(path.read_bytes() for path in state.rglob("*") if path.is_file())
    assert b"ntfy:localhost" in shown
    assert [word for word in (topic, token) if word.encode() in shown + kept] == []
