"""Listening: the address, TLS, the printed link, and keeping out of the service's way."""

import ctypes
import fcntl
import ipaddress
import json
import logging
import os
import re
import signal
import socket
import ssl
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import segno
from cheroot import wsgi
from cheroot.ssl.builtin import BuiltinSSLAdapter

from device_runtime.errors import AdvisorError, InputError
from seizure_advisor.console import bundles
from seizure_advisor.console.app import create_app
from seizure_advisor.console.client import fingerprint
from seizure_advisor.console.device import Device
from seizure_advisor.console.key import Access, KeyFile

DEFAULT_LISTEN = "127.0.0.1:8765"
PLAIN_HTTP = (
    "This is plain HTTP: anybody who can read this network's traffic sees the key, the diary and "
    "the EEG, and with the key can mute alarms or replace the model. Use --certificate, and never "
    "open this port to the internet."
)
_THREADS = 10
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8
_SIOCGIFADDR = 0x8915
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Listening:
    """Where and how. The first of ``names`` goes into the link."""

    listen: str = DEFAULT_LISTEN
    certificate: Path | None = None
    private_key: Path | None = None
    names: Sequence[str] = ()


@contextmanager
def serving(device: Device, how: Listening) -> Iterator[Access]:
    """Serve in the background, and give the link."""
    host, port = _address(how.listen)
    keys = KeyFile(device.folder.path)
    keys.read()
    app = create_app(device, (host, *how.names))
    server = wsgi.Server((host, port), app, _THREADS, "seizure-advisor", request_queue_size=32)
    server.max_request_header_size, server.max_request_body_size = 1 << 14, bundles.MOST_BYTES
    server.shutdown_timeout = 1
    known_by = ""
    if how.certificate:
        server.ssl_adapter, known_by = _tls(how.certificate, how.private_key)
    try:
        server.prepare()
    except OSError as error:
        cause = re.sub(r".*\] |\)+$", "", str(error))
        raise InputError(
            f"cannot listen on {how.listen} ({cause}): choose another --listen"
        ) from None
    stopping = threading.Event()
    threads = [
        threading.Thread(target=server.serve, daemon=True),
        threading.Thread(target=_sum_up, args=(device, stopping), daemon=True),
    ]
    for thread in threads:
        thread.start()
    try:
        shown = how.names[0] if how.names else _reachable(host)
        place = f"[{shown}]" if ":" in shown else shown
        scheme = "https" if how.certificate else "http"
        yield keys.note_address(f"{scheme}://{place}:{server.bind_addr[1]}", known_by)
    finally:
        stopping.set()
        server.stop()
        for thread in threads:
            thread.join()


def announce(access: Access, *, as_json: bool) -> None:
    """Print the link, first of all, and its QR code."""
    if as_json:
        print(json.dumps({"link": access.link()}), flush=True)
        return
    print(access.link())
    with suppress(UnicodeEncodeError):
        segno.make(access.link()).terminal(compact=True, border=2)
    if is_loopback(urlsplit(access.address).hostname or ""):
        print("Only this machine can open it. For a phone, add --listen 0.0.0.0:8765.", flush=True)
    else:
        print("Scan it with a phone on this network. Whoever has it has the key.", flush=True)


def warn_of_plain_http(how: Listening) -> None:
    if not how.certificate and not is_loopback(_address(how.listen)[0]):
        _log.warning(PLAIN_HTTP)


def yield_to_the_service() -> None:
    """Last in line for the processor, and first to go if memory runs out."""
    os.nice(10)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")


def stay_small() -> None:
    """Have glibc give large buffers straight back, and keep one heap for all the threads."""
    with suppress(AttributeError, OSError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 1 << 17)


def wait_for_a_signal() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        while True:
            signal.pause()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _address(listen: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:(?:\[([0-9a-fA-F:.]+)\]|([\w.-]*)):)?([0-9]{1,5})", listen.strip())
    if not found or int(found[3]) > 65_535:
        raise InputError(f"cannot listen on {listen!r}: write HOST:PORT, such as 0.0.0.0:8765")
    return found[1] or found[2] or "127.0.0.1", int(found[3])


def _reachable(host: str) -> str:
    """For a listener on every address, that of the interface with the default route."""
    if host not in ("0.0.0.0", "::"):
        return host
    with socket.socket() as unused, suppress(OSError, StopIteration):
        routes = (line.split() for line in Path("/proc/net/route").read_text().splitlines())
        interface = next(route[0] for route in routes if route[1] == "00000000")
        answer = fcntl.ioctl(unused, _SIOCGIFADDR, interface.encode().ljust(40, b"\0"))
        return socket.inet_ntoa(answer[20:24])
    return f"{socket.gethostname().partition('.')[0]}.local"


def _tls(certificate: Path, private_key: Path | None) -> tuple[BuiltinSSLAdapter, str]:
    text = certificate.read_text(errors="replace")
    first = re.search(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", text, re.DOTALL)
    try:
        if first is None:
            raise ValueError("it holds no certificate")
        adapter = BuiltinSSLAdapter(str(certificate), str(private_key or certificate))
        return adapter, fingerprint(ssl.PEM_cert_to_DER_cert(first[0]))
    except (OSError, ValueError) as error:
        cause = getattr(error, "reason", None) or getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot use {certificate} ({cause}): give a PEM certificate, and its key, with no "
            "password, in the same file or as --private-key"
        ) from None


def _sum_up(device: Device, stopping: threading.Event) -> None:
    """A journal from an earlier release has windows to be summed up. Do it a little at a time."""
    with suppress(AdvisorError), device.journal() as reader:
        if not reader.is_behind():
            return
    with suppress(AdvisorError), device.journal("write") as journal:
        while journal.sum_up() and not stopping.wait(0.01):
            pass
