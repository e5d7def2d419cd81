"""Debian's arm64 Python under user-mode QEMU, as a Cortex-A72. It shows results, never speed."""

import shutil
import tempfile
from pathlib import Path

from tests.support.installs import CACHE, PIP, call

QEMU = "qemu-aarch64-static"
PYTHON = "3.11"
# XNNPACK chooses its kernels by this file, so it must not see the host's.
_CORE = {
    "Features": "fp asimd evtstrm crc32 cpuid",
    "CPU implementer": "0x41",
    "CPU architecture": "8",
    "CPU variant": "0x0",
    "CPU part": "0xd08",
    "CPU revision": "3",
}


def system_root():
    root = CACHE / f"arm64-python{PYTHON}"
    if root.exists():
        return root
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        apt, unpacked = Path(scratch), Path(scratch, "root")
        for folder in ("lists/partial", "archives/partial", "root/proc"):
            (apt / folder).mkdir(parents=True)
        (apt / "status").touch()
        settings = {
            "APT::Architecture": "arm64",
            "APT::Architectures": "arm64",
            "Dir::State": apt,
            "Dir::State::status": apt / "status",
            "Dir::Cache": apt,
        }
        private = ["apt-get", *(f"-o{name}={value}" for name, value in settings.items())]
        call(*private, "update")
        wanted = (f"python{PYTHON}", "libstdc++6")
        call(*private, "install", "--yes", "--download-only", "--no-install-recommends", *wanted)
        for package in apt.glob("archives/*.deb"):
            call("dpkg-deb", "--extract", package, unpacked)
        lines = "".join(f"{name}\t: {value}\n" for name, value in _CORE.items())
        cores = range(int(call("getconf", "_NPROCESSORS_CONF")))
        (unpacked / "proc/cpuinfo").write_text(
            "".join(f"processor\t: {n}\n{lines}\n" for n in cores)
        )
        shutil.move(unpacked, root)
    return root


def install(wheel, folder):
    """The plain install, from aarch64 wheels alone."""
    platforms = [f"--platform=manylinux_2_{minor}_aarch64" for minor in range(17, 37)]
    options = ["--only-binary=:all:", "--python-version", PYTHON, "--target", folder]
    call(*PIP, "install", *options, *platforms, "--platform=manylinux2014_aarch64", wheel)


def python(packages, *arguments):
    root = system_root()
    emulator = (QEMU, "-cpu", "cortex-a72", "-L", root)
    return call(*emulator, root / f"usr/bin/python{PYTHON}", *arguments, PYTHONPATH=packages)
