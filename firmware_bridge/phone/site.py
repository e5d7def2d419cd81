"""Writes the page out, or serves it to this machine alone."""

import json
import zlib
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from pathlib import Path, PurePath

from device_runtime.errors import InputError
from device_runtime.storage.atomic import atomic_path

_WORKER = "service-worker.js"
_CACHE_PREFIX = b"seizure-advisor"
_TYPES = {
    ".css": "text/css",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".webmanifest": "application/manifest+json",
}


def write_page(folder: Path) -> list[Path]:
    """Write the page's files into a folder, over an earlier copy but over nothing else."""
    files, worker = _files(), folder / _WORKER
    ours = worker.is_file() and _CACHE_PREFIX in worker.read_bytes()
    if not ours and (taken := [name for name in files if (folder / name).exists()]):
        raise InputError(f"{folder} already has its own {taken[0]}: choose an empty folder")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with atomic_path(folder / name) as partial:
            partial.write_bytes(content)
    return [folder / name for name in files]


def make_server(port: int) -> ThreadingHTTPServer:
    """A server of the page on localhost, where browsers allow Bluetooth without HTTPS."""
    files = _files()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            name = self.path.partition("?")[0].removeprefix("/") or "index.html"
            if name not in files:
                self.send_error(HTTPStatus.NOT_FOUND)
                return
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", _TYPES[PurePath(name).suffix])
            self.send_header("Content-Length", str(len(files[name])))
            self.end_headers()
            self.wfile.write(files[name])

        def log_message(self, format: str, *args: object) -> None:
            """A line for each file would bury the address."""

    try:
        return ThreadingHTTPServer(("127.0.0.1", port), Handler)
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot serve on port {port} ({error}): choose another") from error


def _files() -> dict[str, bytes]:
    """By name. The worker is last, and changes whenever another does: that updates a phone."""
    paths = sorted((resources.files(__package__) / "page").iterdir(), key=lambda path: path.name)
    files = {path.name: path.read_bytes() for path in paths if PurePath(path.name).suffix in _TYPES}
    worker = files.pop(_WORKER)
    release = {"version": zlib.crc32(b"".join(files.values())), "files": ["./", *files]}
    return files | {_WORKER: f"const RELEASE = {json.dumps(release)};\n".encode() + worker}
