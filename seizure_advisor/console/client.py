"""A workstation's end of the console: fetch a device's state, and install a bundle."""

import hashlib
import json
import os
import re
import shutil
import ssl
import tarfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from pathlib import Path
from typing import IO, Any
from urllib.parse import parse_qs, urlsplit

from device_runtime.errors import InputError
from device_runtime.state.backup import LAST_MEMBER, LOOKS, eeg_stamps
from device_runtime.state.folder import StateFolder, create_private, write_private
from device_runtime.storage.atomic import atomic_path

_TIMEOUT_S = 300  # A Pi copies a year's journal, or tries a large bundle, before it answers.
_REPLY_BYTES = 1 << 16
_MEMBER = re.compile(r"(eeg/)?[A-Za-z0-9][\w.-]*", re.ASCII)
_KEPT_AS = {LOOKS: "looks.device.json"}  # The copy may know of tries that the device does not.
_ORIGIN = "fetched-from"


@dataclass(frozen=True)
class Fetched:
    """How much EEG was new."""

    eeg_files: int
    eeg_bytes: int


class Console:
    """The console at ``link``, as it printed it. No message of this class holds the key.

    Attributes:
        address: Its host and port.
    """

    def __init__(self, link: str) -> None:
        try:
            parts = urlsplit(link.strip())
            query = parse_qs(parts.query)
            self._host, self._port, self._key = parts.hostname or "", parts.port, query["key"][0]
            if parts.scheme not in ("http", "https") or not self._host:
                raise ValueError
        except (KeyError, ValueError):
            raise InputError(
                "that is not a console's link: give all of it in quotes, "
                'as in "http://HOST:PORT/?key=..."'
            ) from None
        self._secure, self._fingerprint = parts.scheme == "https", query.get("cert", [""])[0]
        self.address = parts.netloc.rpartition("@")[2]

    def fetch(self, path: Path) -> Fetched:
        """Make ``path`` a copy of the device's state folder, or bring such a copy up to date.

        Only new EEG travels, and a fetch that was cut short keeps the files that it finished.
        EEG that the device's quota has dropped since the last fetch stays here.
        """
        folder, sizes = StateFolder(path), []
        lock = folder.claim()
        try:
            with self._post("/backup.tar", json.dumps(eeg_stamps(folder)).encode()) as reply:
                self._same_device(folder, reply.headers.get("X-Device", ""))
                folder.eeg.mkdir(mode=0o700, exist_ok=True)
                with tarfile.open(fileobj=reply, mode="r|") as archive:
                    name = ""
                    for member in archive:
                        name, content = member.name.partition("/")[2], archive.extractfile(member)
                        if content is None or not _MEMBER.fullmatch(name):
                            raise tarfile.TarError("it sent something that is no state folder")
                        _store(content, path / _KEPT_AS.get(name, name), member.mtime)
                        sizes += [member.size] * name.startswith("eeg/")
                    if name != LAST_MEMBER:
                        raise tarfile.TarError("the copy was cut short")
        finally:
            if lock is not None:
                os.close(lock)
        return Fetched(len(sizes), sum(sizes))

    def install(self, bundle: Path) -> str:
        """Upload a bundle, and return the console's sentence. Raises InputError if it refuses."""
        with self._post("/model/bundle", bundle.read_bytes()) as reply:
            return str(_json(reply).get("message", ""))

    def keep_looks(self, data: bytes) -> None:
        """Replace the device's ``looks.json``, which `fetch` brings as ``looks.device.json``."""
        with self._post("/model/looks", data):
            pass

    def _same_device(self, folder: StateFolder, device: str) -> None:
        """Two people's EEG must never meet in one folder, nor a copy overwrite an original."""
        origin = folder.path / _ORIGIN
        if not origin.exists() and not folder.journal.exists():
            write_private(origin, device.encode())
        elif not origin.exists() or origin.read_text() != device:
            raise InputError(
                f"{folder.path} holds another device than the one at {self.address}: "
                "name another folder"
            )

    @contextmanager
    def _post(self, route: str, body: bytes) -> Iterator[HTTPResponse]:
        headers = {
            "Authorization": f"Bearer {self._key}",
            "Accept": "application/json",
            "Content-Type": "application/octet-stream",
        }
        try:
            with closing(self._connect()) as connection:
                connection.request("POST", route, body, headers)
                with connection.getresponse() as reply:
                    if reply.status != 200:
                        cause = _json(reply).get("message") or f"status {reply.status}"
                        raise InputError(f"the console at {self.address} refused: {cause}")
                    yield reply
        except InputError:
            raise
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"the certificate of {self.address} is not the one that the link names, and "
                f"nobody vouches for it ({error.verify_message}): get the console's link again"
            ) from None
        except (OSError, HTTPException, tarfile.TarError, ValueError) as error:
            if isinstance(error, OSError) and error.filename:
                raise  # This machine's own disk.
            cause = getattr(error, "strerror", None) or str(error).replace(self._key, "...")
            raise InputError(
                f"no whole answer from the console at {self.address} ({cause}): "
                "check that it runs and is on this network, and try again"
            ) from None

    def _connect(self) -> HTTPConnection:
        """A home's certificate is usually its own, so the link may name it by its fingerprint."""
        if not self._secure:
            return HTTPConnection(self._host, self._port, timeout=_TIMEOUT_S)
        if self._fingerprint:
            context = ssl.create_default_context()
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            pinned = HTTPSConnection(self._host, self._port, timeout=_TIMEOUT_S, context=context)
            pinned.connect()
            if fingerprint(pinned.sock.getpeercert(binary_form=True) or b"") == self._fingerprint:
                return pinned
            pinned.close()
        return HTTPSConnection(self._host, self._port, timeout=_TIMEOUT_S)


def fingerprint(certificate_der: bytes) -> str:
    """Half of a SHA-256, which keeps the QR code small."""
    return hashlib.sha256(certificate_der).hexdigest()[:32]


def _store(content: IO[bytes], path: Path, modified_s: float) -> None:
    with atomic_path(path) as partial:
        create_private(partial)
        with partial.open("wb") as file:
            shutil.copyfileobj(content, file)
        os.utime(partial, (modified_s, modified_s))
        for suffix in ("-wal", "-shm"):  # An old journal's log must not be replayed into the new.
            Path(f"{path}{suffix}").unlink(missing_ok=True)


def _json(reply: HTTPResponse) -> dict[str, Any]:
    try:
        return dict(json.loads(reply.read(_REPLY_BYTES)))
    except (TypeError, ValueError):
        return {}
