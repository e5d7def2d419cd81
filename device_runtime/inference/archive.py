"""The container of bundles and shipped models: a zip of a JSON manifest and checksummed files."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from device_runtime.errors import BundleError
from device_runtime.inference.engines import PRECISIONS, Network
from device_runtime.storage.atomic import atomic_path

MAX_UNPACKED_BYTES = 10**9
MAX_FILES = 4096
_MAX_MANIFEST_BYTES = 8 * 10**6
_MANIFEST = "manifest.json"
_EPOCH = (1980, 1, 1, 0, 0, 0)  # The same contents always give the same bytes.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    NotImplementedError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


@dataclass(frozen=True)
class Archive:
    """A manifest, which has ``format`` and ``format_version``, and the files that it describes."""

    manifest: Mapping[str, Any]
    files: Mapping[str, bytes]

    def network(self, folder: str, precision: str) -> Network:
        """The network that `network_files` stored under ``folder``."""
        prefix = f"{folder}/"
        files = {n.removeprefix(prefix): d for n, d in self.files.items() if n.startswith(prefix)}
        if precision not in PRECISIONS or not any(n.startswith(f"{precision}.") for n in files):
            raise BundleError(f"the file lacks its {precision} {folder}: export it again")
        return Network(files, precision)

    def to_bytes(self) -> bytes:
        """The zip file."""
        sums = {name: hashlib.sha256(data).hexdigest() for name, data in self.files.items()}
        text = json.dumps({**self.manifest, "sha256": sums}, indent=1, allow_nan=False)
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as container:
            for name, data in {_MANIFEST: text.encode(), **self.files}.items():
                container.writestr(zipfile.ZipInfo(name, _EPOCH), data, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()

    def save(self, path: Path) -> None:
        """Write the whole file, or nothing."""
        with atomic_path(path) as partial:
            partial.write_bytes(self.to_bytes())


def network_files(folder: str, network: Network) -> dict[str, bytes]:
    """The archive entries of one network."""
    return {f"{folder}/{variant}": data for variant, data in network.files.items()}


def read_archive(source: Path | bytes, kind: str, newest_version: int) -> Archive:
    """Read and verify an archive whose ``format`` is ``kind``. Every failure is a `BundleError`."""
    label = str(source) if isinstance(source, Path) else f"the embedded {kind}"
    try:
        stream = source.open("rb") if isinstance(source, Path) else io.BytesIO(source)
    except OSError as error:
        raise BundleError(f"cannot open {kind} {label}: {error.strerror}") from error
    try:
        with stream, zipfile.ZipFile(stream) as container:
            _check_size(container, label)
            manifest = json.loads(_unpack(container, _MANIFEST))
            _check_format(manifest, label, kind, newest_version)
            sums = manifest.pop("sha256")
            files = {name: _unpack(container, name) for name in sums}
    except BundleError:
        raise
    except _DAMAGE as error:
        raise BundleError(
            f"{label} is damaged, truncated or not {_one(kind)} ({error}): copy or export it again"
        ) from error
    for name, data in files.items():
        if hashlib.sha256(data).hexdigest() != sums[name]:
            raise BundleError(f"{label} is damaged ({name!r} fails its checksum): copy it again")
    return Archive(manifest, files)


def _one(kind: str) -> str:
    return f"an {kind}" if kind[0] in "aeiou" else f"a {kind}"


def _unpack(container: zipfile.ZipFile, name: str) -> bytes:
    entry = container.getinfo(name)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name!r} has an unknown compression")
    with container.open(entry) as member:
        # A bounded read, so that an entry which understates its size cannot fill the memory.
        return member.read(entry.file_size + 1)


def _check_size(container: zipfile.ZipFile, label: str) -> None:
    entries = container.infolist()
    if (
        len(entries) > MAX_FILES
        or sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES
        or container.getinfo(_MANIFEST).file_size > _MAX_MANIFEST_BYTES
    ):
        raise BundleError(
            f"{label} is beyond the limit of {MAX_FILES} files, 1000 MB "
            "unpacked and an 8 MB manifest: export a smaller model"
        )


def _check_format(manifest: object, label: str, kind: str, newest_version: int) -> None:
    if not isinstance(manifest, dict) or type(manifest.get("format_version")) is not int:
        raise ValueError("its manifest has no format version")
    if manifest["format_version"] > newest_version:
        raise BundleError(
            f"{label} has format version {manifest['format_version']}, newer than version "
            f"{newest_version} that this release reads: upgrade seizure-advisor"
        )
    if manifest.get("format") != kind:
        raise BundleError(f"{label} is a {manifest.get('format')!r} file, not {_one(kind)}")
    if manifest["format_version"] < 1 or not isinstance(manifest.get("sha256"), dict):
        raise ValueError("its manifest has no valid version or checksums")
