"""Links' texts, secrets and connections. Nothing here connects beyond its own stand-ins."""

import shutil
import socket
import ssl
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_runtime.errors import InputError
from firmware_bridge.links.link import LinkError
from firmware_bridge.links.secrets import read_secrets
from firmware_bridge.links.spec import parse_link, parse_links
from firmware_bridge.links.web import client
from tests.support.alert_services import Healthchecks
from tests.support.household import write_secrets
from tests.support.needs import need


@pytest.mark.parametrize(
    ("text", "kind", "delay_s", "network"),
    [
        ("after 90s gpio:17,27", "gpio", 90, False),
        ("after 1.5 min ble", "ble", 90, False),
        ("command:echo after 5 min x", "command", 0, True),
        ("after 5 min pushover:mum", "pushover", 300, True),
        ("ntfy:https://ntfy.example/SECRET", "ntfy", 0, True),
        ("ntfy:http://192.168.1.5:81/under/SECRET", "ntfy", 0, True),
        ("heartbeat:http://nas.local/ping/SECRET?up=1", "heartbeat", 0, True),
        ("osd:[::1]:8081,accept", "osd", 0, True),
    ],
)
def test_a_link_is_understood_and_named_without_its_secret(text, kind, delay_s, network):
    spec = parse_link(text)
    assert (spec.kind, spec.delay_s, spec.needs_network) == (kind, delay_s, network)
    assert "SECRET" not in f"{spec} {spec!r} {spec.name}"


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        *(
            (f"ntfy:http://{host}/SECRET", "only on the local network")
            for host in ("ntfy.example", "203.0.113.9", "[2001:db8::1]", "172.32.0.1", "1234567")
        ),
        ("heartbeat:http://a.local.example/SECRET", "only on the local network"),
        ("ntfy:https://me:SECRET@ntfy.example/topic", "secrets file"),
        ("ntfy:https://ntfy.example/topic?auth=SECRET", "secrets file"),
        ("ntfy:https://ntfy.example/SECRET" + "x" * 60, "at most 60"),
        ("ntfy:https://ntfy.example", "a topic"),
        ("ntfy:https://ntfy.example:99999/SECRET", "port"),
        ("ntfy:ntfy.example/SECRET", "https://"),
        ("heartbeat:ftp://nas/SECRET", "https://"),
        ("pushover:" + "SECRET" * 5, "short name"),
        ("nfty:https://ntfy.example/SECRET", "write ble"),
        ("https://ntfy.example/SECRET", "write ble"),
        ("after a while ntfy:https://ntfy.example/SECRET", "after 90 s"),
        ("after 31 min ble", "30 min or less"),
        ("osd:", "0.0.0.0"),
        ("osd:0.0.0.0:0", "0.0.0.0"),
    ],
)
def test_a_bad_link_is_refused_without_its_secret(text, remedy):
    with pytest.raises(InputError, match=remedy) as refusal:
        parse_link(text)
    assert "SECRET" not in str(refusal.value)


def test_one_place_cannot_have_two_delays():
    with pytest.raises(InputError, match="two delays"):
        parse_links(["pushover:mum", "after 1 min pushover:mum"])


PIECES = ["after 1 s ", "ntfy:", "osd:", "heartbeat:", "command:", "http://", "https://", "lan"]


@given(st.lists(st.sampled_from([*PIECES, *"[]:/@.,'1a \n\0é%#"])).map("".join))
def test_any_text_is_a_link_or_one_line_of_refusal(text):
    try:
        words = parse_link(text).name.partition("command:")[0]
    except InputError as error:
        words = str(error)
    assert "\n" not in words


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("[ntfy.a]\ntoken = SECRET", "not valid TOML at line 2"),
        ('[ntfy.a]\nSECRET = "x"', "only the keys"),
        ('[ntfy.a]\nurl = "https://ntfy.example/t"\ntoken = "SECRET\\n"', "no spaces"),
        ('[ntfy.a]\nurl = "http://ntfy.example/SECRET"', "only on the local network"),
        ('[ntfy.a]\ntoken = "SECRET"', "key url"),
        ('ntfy = "SECRET"', "no section"),
    ],
)
def test_a_bad_secrets_file_is_refused_without_its_contents(tmp_path, text, remedy):
    with pytest.raises(InputError, match=remedy) as refusal:
        read_secrets(parse_link("ntfy:a"), write_secrets(tmp_path / "s", text))
    assert "SECRET" not in str(refusal.value)


def test_a_secrets_file_that_others_can_read_is_refused(tmp_path):
    spec = parse_link("ntfy:https://ntfy.example/t")
    path = write_secrets(tmp_path / "s", '[ntfy."https://ntfy.example/t"]\ntoken = "tk_1"')
    assert read_secrets(spec, path).token == "tk_1"
    path.chmod(0o640)
    with pytest.raises(InputError, match="chmod 600"):
        read_secrets(spec, path)


def test_plain_http_goes_only_to_the_local_addresses_of_a_name(monkeypatch):
    found = ["203.0.113.9"]

    def resolve(*_, **__):
        return [(socket.AF_INET, 1, 6, "", (address, 80)) for address in found]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    with pytest.raises(LinkError, match="only on the local network"):
        client.addresses("nas.lan", 80, secure=False)
    found.append("192.168.1.5")
    assert client.addresses("nas.lan", 80, secure=False) == ["192.168.1.5"]
    assert client.addresses("nas.lan", 80, secure=True) == found


def test_https_needs_a_trusted_certificate_for_that_very_host(tmp_path, monkeypatch):
    need(shutil.which("openssl"), "openssl")
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=DNS:localhost", "-keyout", key, "-out", certificate]
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with Healthchecks(tls=tls) as service:
        url = service.url + service.CHECK
        with pytest.raises(LinkError, match="cannot trust localhost"):
            client.request(url)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        client._tls.cache_clear()
        with pytest.raises(LinkError, match="mismatch"):
            client.request(url.replace("localhost", "127.0.0.1"))
        assert not service.requests
        assert client.request(url).body == b"OK"
    client._tls.cache_clear()


def test_a_device_without_these_links_loads_none_of_their_code():
    program = (
        "import sys; from firmware_bridge import Bridge; Bridge(['command:true', 'serial:x']);"
        "print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert "links.command" in loaded
    assert not {"ssl", "http.client"} & set(loaded.split())
    assert not any(f"links.{name}" in loaded for name in ("web", "osd", "secrets"))
