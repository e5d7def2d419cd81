import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from device_runtime.state.folder import StateFolder
from seizure_advisor.cli import main
from seizure_advisor.service.control import ask
from tests.support.alert_services import APP_TOKEN, Healthchecks, Ntfy, Pushover, osd_app
from tests.support.cable import wait_for
from tests.support.household import TOPIC, write_secrets


def start(*words):
    pool = ThreadPoolExecutor(1)
    future = pool.submit(main, ["test-alarm", "--json", "--timeout", "100", *map(str, words)])
    pool.shutdown(wait=False)
    return future


def test_links_that_cannot_answer_pass_once_each_has_had_it(capsys):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def sounds():
        try:
            return osd_app(port)["alarmState"] == 2
        except ConnectionRefusedError:
            return False

    with Healthchecks() as checks:
        links = [f"heartbeat:{checks.url}{checks.CHECK}", f"osd:127.0.0.1:{port}"]
        test = start(*(f"--link={link}" for link in links))
        wait_for(lambda: checks.pings_s)
        assert not test.done()
        wait_for(sounds)
        assert test.result() == 0
    assert [link["progress"] for link in json.loads(capsys.readouterr().out)["links"]] == [
        "sent"
    ] * 2


@pytest.mark.slow
@pytest.mark.parametrize("running", [False, True])
def test_a_set_up_is_tested_through_its_service_if_that_runs(tmp_path, capfd, caplog, running):
    config, state = tmp_path / "config.toml", tmp_path / "state"
    with Ntfy() as ntfy, Pushover() as pushover:
        write_secrets(tmp_path / "secrets.toml", pushover=pushover)
        links = json.dumps([f"ntfy:{ntfy.url}/{TOPIC}", "pushover:carer"])
        config.write_text(f'state = "state"\nsecrets = "secrets.toml"\nlinks = {links}')
        run = ["run", "--config", config, "--source", "demo", "--realtime"]
        service = running and subprocess.Popen(
            [sys.executable, "-m", "seizure_advisor", *run], stdout=2
        )
        try:
            wait_for(lambda: not running or ask(StateFolder(state), "status", timeout_s=100), 200)
            config.write_text(config.read_text().replace('"]', '", "command:true"]'))
            test = start("--config", config)
            wait_for(pushover.ringing)
            ntfy.press(wait_for(lambda: ntfy.topics[TOPIC])[0])
            assert test.result() == 0
            wait_for(lambda: not pushover.ringing())
        finally:
            if service:
                service.terminate()
                service.wait()
    output = capfd.readouterr()
    result = json.loads(output.out)
    assert (result["service"], result["by"].partition("#")[0]) == (running, "ntfy:127.0.0.1")
    kept = b"".join(path.read_bytes() for path in state.rglob("*") if path.is_file())
    assert (b"acknowledged" in kept, "other links" in caplog.text) == (running, running)
    for secret in (TOPIC, APP_TOKEN):
        assert secret.encode() not in kept + (output.out + output.err).encode()


@pytest.mark.parametrize(
    ("text", "remedy"), [("", "--link L"), ('links = ["pushover:mum"]', "secrets file")]
)
def test_a_set_up_that_cannot_be_tested_gets_one_line(tmp_path, capsys, text, remedy):
    (tmp_path / "config.toml").write_text(text)
    assert main(["test-alarm", "--config", str(tmp_path / "config.toml")]) == 2
    assert remedy in capsys.readouterr().err
