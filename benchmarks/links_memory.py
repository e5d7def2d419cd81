"""What the network links add to a device's memory.

Run it as ``python -m benchmarks.links_memory``. The links load the system's certificates and speak
real TLS, to a server on loopback that agrees to everything. It needs the ``openssl`` command.
"""

import argparse
import json
import os
import socket
import ssl
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from benchmarks.device import workloads
from benchmarks.device.process import cost_of
from device_runtime.errors import AdvisorError
from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import installed_engines

TARGET_MB = 15
_REPLY = json.dumps({"id": "a", "event": "open", "status": 1, "receipt": "a"}).encode()


@contextmanager
def _service(folder: Path, paths: set[str]) -> Iterator[str]:
    """Yields its address, and notes the first part of each path that is asked for."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            paths.add(self.path.split("/")[1])
            self.send_response(200)
            self.send_header("Content-Length", str(len(_REPLY)))
            self.end_headers()
            self.wfile.write(_REPLY)

        def do_POST(self) -> None:
            self.do_GET()

        def log_message(self, format: str, *args: object) -> None:
            """Only the figures are printed."""

    key, certificate, trusted = (folder / name for name in ("key", "certificate", "trusted"))
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost"
    files = ["-addext", "subjectAltName=DNS:localhost", "-keyout", key, "-out", certificate]
    subprocess.run([*make.split(), *map(str, files)], check=True, capture_output=True)
    system = ssl.get_default_verify_paths().cafile
    trusted.write_bytes(certificate.read_bytes() + (Path(system).read_bytes() if system else b""))
    os.environ["SSL_CERT_FILE"] = str(trusted)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"https://localhost:{server.server_port}"
        server.shutdown()


def peaks_mb(folder: Path) -> dict[str, tuple[float, float]]:
    """By engine, of a replay with a state folder: with no link, and with all four."""
    source, secrets, config = folder / "eeg.bdf", folder / "secrets.toml", folder / "config.toml"
    workloads.write_source(load_bundle("demo"), source)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def peak_mb(engine: str, links: list[str]) -> float:
        config.write_text(f'secrets = "{secrets.name}"\nlinks = {json.dumps(links)}')
        run = ["run", "--config", config, "--source", source, "--bundle", "demo", "--json"]
        state = ["--engine", engine, "--state", folder / f"{engine}-{len(links)}"]
        return cost_of([str(word) for word in (*run, *state)]).peak_rss_mb

    paths: set[str] = set()
    peaks = {}
    with _service(folder, paths) as url:
        secrets.touch(0o600)
        secrets.write_text(
            f'[pushover.a]\nurl = "{url}"\ntoken = "{"a" * 30}"\nuser = "{"u" * 30}"'
        )
        links = [f"ntfy:{url}/a", "pushover:a", f"heartbeat:{url}/ping", f"osd:127.0.0.1:{port}"]
        for engine in installed_engines():
            paths.clear()
            peaks[engine] = peak_mb(engine, []), peak_mb(engine, links)
            if not paths >= {"a-ack", "1", "ping"}:
                raise AdvisorError("a link made no request, so the figure would be too low")
    return peaks


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        peaks = peaks_mb(Path(scratch))
    for engine, (plain, linked) in peaks.items():
        print(
            f"{engine}: {plain:.1f} MB with no link, {linked:.1f} MB with all four network links: "
            f"{linked - plain:.1f} MB more (target {TARGET_MB})"
        )
    return int(any(linked - plain > TARGET_MB for plain, linked in peaks.values()))


if __name__ == "__main__":
    sys.exit(main())
