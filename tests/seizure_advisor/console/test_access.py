import json
import re
import shutil
import subprocess
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from device_runtime.errors import InputError
from seizure_advisor.cli import main
from seizure_advisor.console.client import Console
from seizure_advisor.console.guard import PATIENCE_S, WRONG_KEYS, WrongKeys
from seizure_advisor.console.key import KeyFile
from tests.support.console_rig import diary, serving, visitor
from tests.support.needs import need


def test_without_the_key_every_route_answers_401(phone):
    stranger, rules = phone.application.test_client(), list(phone.application.url_map.iter_rules())
    assert len(rules) > 25
    for rule in rules:
        path = re.sub("<int:.*?>", "12", rule.rule).replace("<path:filename>", "base.css")
        for method in rule.methods:
            assert stranger.open(path, method=method).status_code == 401, (method, path)
    assert stranger.get("/nowhere").status_code == 401
    assert "Set-Cookie" not in stranger.get("/?key=wrong").headers


def test_a_new_key_shuts_out_every_phone_but_the_one_that_asked(phone, state):
    other, old = visitor(state), KeyFile(state).read().key
    assert phone.post("/phones/new-key").status_code == 200
    assert KeyFile(state).read().key in phone.get("/phones").text
    assert other.get("/").status_code == other.get(f"/?key={old}").status_code == 401
    assert (state / "console.json").stat().st_mode & 0o077 == 0


def test_the_command_replaces_the_key_of_a_running_console(state, capsys):
    with serving(state) as link:
        assert main(["console", f"--state={state}", "--new-key", "--json"]) == 0
        with pytest.raises(InputError, match="present key"):
            Console(link).keep_looks(b"{}")
        Console(json.loads(capsys.readouterr().out)["link"]).keep_looks(b"[]")
    assert (state / "looks.json").read_bytes() == b"[]"


def test_another_site_changes_nothing(phone, state):
    verdict = {"verdict": "rejected"}
    assert phone.post("/review/12", json=verdict, headers={"Origin": "null"}).status_code == 403
    elsewhere = {"Origin": "http://localhost:9"}
    assert phone.post("/review/12", json=verdict, headers=elsewhere).status_code == 403
    del phone.environ_base["HTTP_X_CONSOLE"]  # As a plain form would send it, with the cookie.
    assert phone.post("/review/12", json=verdict).status_code == 403
    assert diary(state)[12].waiting


@pytest.mark.parametrize(
    ("host", "status"),
    [("other.example", 403), ("127.0.0.1.example:80", 403), ("[::1]:80", 200), ("pi.example", 200)],
)
def test_it_answers_only_to_its_own_names(state, host, status):
    phone, key = visitor(state, names=["Pi.example"]), KeyFile(state).read().key
    assert phone.get(f"/review?key={key}", headers={"Host": host}).status_code == status


def test_guessing_is_stopped_and_a_phone_that_is_in_stays_in(phone, state):
    stranger = phone.application.test_client()
    assert {stranger.get("/?key=stale").status_code for _ in range(30)} == {401}
    codes = [stranger.get(f"/?key=guess{n}").status_code for n in range(WRONG_KEYS)]
    assert codes == [401] * (WRONG_KEYS - 1) + [429]
    assert stranger.get(f"/?key={KeyFile(state).read().key}").status_code == 429
    assert phone.get("/review").status_code == 200


def test_the_stop_is_for_one_address_and_one_minute():
    now_s = [100.0]
    wrong = WrongKeys(lambda: now_s[0])
    for number in range(WRONG_KEYS):
        wrong.note("a", str(number))
    assert (wrong.stopped("a"), wrong.stopped("b")) == (True, False)
    now_s[0] += PATIENCE_S
    assert not wrong.stopped("a")


def test_an_upload_beyond_the_limit_is_refused_unread(phone, state):
    assert phone.post("/review/12", json={"note": "x" * 100_000}).status_code == 413
    with serving(state) as link:
        parts = urlsplit(link)
        connection = HTTPConnection(parts.netloc, timeout=60)
        connection.request("POST", f"/model/bundle?{parts.query}", b"", {"Content-Length": 10**9})
        assert connection.getresponse().status == 413
        connection.close()


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # Of cheroot, after a failed handshake.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_workstation_trusts_the_certificate_that_the_link_names_and_no_other(state, tmp_path):
    need(shutil.which("openssl"), "openssl")
    words = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=pi -keyout k -out c"
    )
    subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)
    with serving(state, certificate=tmp_path / "c", private_key=tmp_path / "k") as link:
        assert link.startswith("https://")
        Console(link).keep_looks(b"{}")
        for other in (link[:-4] + "none", link.partition("&")[0]):
            with pytest.raises(InputError, match="certificate"):
                Console(other).keep_looks(b"[]")
    assert (state / "looks.json").read_bytes() == b"{}"


def test_what_cannot_be_served_is_one_line(state, capsys, monkeypatch):
    for whole_process in ("yield_to_the_service", "stay_small"):
        monkeypatch.setattr(f"seizure_advisor.console.server.{whole_process}", lambda: None)
    for words, message in [
        (["--listen=pi"], "HOST:PORT"),
        (["--listen=127.0.0.1:0", f"--certificate={state}/patient.bundle"], "give a PEM"),
        ([f"--state={state}/typo"], "no folder"),
        (["--link"], "start it first"),
    ]:
        assert main(["console", f"--state={state}", *words]) == 2
        assert message in capsys.readouterr().err
