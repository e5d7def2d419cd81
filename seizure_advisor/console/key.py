"""The console's key, which is kept in the state folder, and the link that carries it."""

import os
import secrets
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from device_runtime.errors import InputError
from device_runtime.state.folder import write_private

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Access:
    """What ``console.json`` holds.

    Attributes:
        device: Random, and kept when the key is replaced. A workstation knows the device by it.
        address: Where the console last listened, such as ``http://192.168.1.20:8765``.
        fingerprint: Of its certificate, if it had one.
    """

    key: str
    device: str
    address: str = ""
    fingerprint: str = ""
    format_version: int = _FORMAT_VERSION

    def link(self, address: str = "") -> str:
        certificate = f"&cert={self.fingerprint}" if self.fingerprint else ""
        return f"{address or self.address}/?key={self.key}{certificate}"


class KeyFile:
    """It is read for every request, so a key that a command replaces stops working at once."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "console.json"

    def read(self) -> Access:
        try:
            access = msgspec.json.decode(self._path.read_bytes(), type=Access)
        except FileNotFoundError:
            return self._write(Access(_new_key(), secrets.token_hex(8)))
        except msgspec.DecodeError:
            access = None
        if access is None or access.format_version != _FORMAT_VERSION or len(access.key) < 20:
            raise InputError(f"{self._path} cannot be read: delete it, and a new key will be made")
        return access

    def replace_key(self) -> Access:
        return self._write(replace(self.read(), key=_new_key()))

    def note_address(self, address: str, fingerprint: str) -> Access:
        before = self.read()
        access = replace(before, address=address, fingerprint=fingerprint)
        return access if access == before else self._write(access)

    def _write(self, access: Access) -> Access:
        write_private(self._path, msgspec.json.encode(access))
        if os.geteuid() == 0:  # Under sudo, the console's own user must still be able to read it.
            owner = self._path.parent.stat()
            os.chown(self._path, owner.st_uid, owner.st_gid, follow_symlinks=False)
        return access


def _new_key() -> str:
    return secrets.token_urlsafe(18)
