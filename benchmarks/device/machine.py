"""What this machine is, and how hot it runs."""

import contextlib
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

from device_runtime.inference.engines import installed_engines, onnx_providers

# Those that decide the speed of int8: `asimddp` is the dot product that a Pi 4 lacks.
_FEATURES = ("avx2", "avx_vnni", "avx512f", "avx512_vnni", "neon", "asimd", "asimddp", "i8mm")
_ARM_CORES = {"0xd03": "A53", "0xd07": "A57", "0xd08": "A72", "0xd0b": "A76", "0xd42": "A78AE"}
_PACKAGES = ("numpy", "onnxruntime", "onnxruntime-gpu", "ai-edge-litert", "tflite-runtime")
_PI_THROTTLED_NOW = 0xE  # Capped, throttled, or at the soft temperature limit.


def describe(root: Path = Path("/")) -> dict[str, Any]:
    """The board, processor, engines and providers."""
    cpu = dict(re.findall(r"(?m)^(.+?)\s*: *(.*)$", _read(root / "proc/cpuinfo")))
    flags = (cpu.get("flags") or cpu.get("Features", "")).split()
    core = _ARM_CORES.get(cpu.get("CPU part", ""))
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "board": _read(root / "proc/device-tree/model") or f"{platform.machine()} computer",
        "cpu": f"Cortex-{core}" if core else cpu.get("model name") or platform.processor(),
        "cores": os.cpu_count() or 1,
        "features": [name for name in _FEATURES if name in flags],
        "engines": list(installed_engines()),
        "providers": onnx_providers() if "onnx" in installed_engines() else [],
        "versions": versions,
    }


def thermal(root: Path = Path("/")) -> dict[str, Any]:
    """The hottest zone, the clock, and whether it is held back. None where the board is silent."""
    degrees = _numbers(root, "sys/class/thermal/thermal_zone*/temp")
    clocks = _numbers(root, "sys/devices/system/cpu/cpu[0-9]*/cpufreq/scaling_cur_freq")
    # A Pi's firmware has flags; other boards throttle through the kernel's cooling devices.
    flags = _numbers(root, "sys/devices/platform/soc*/*firmware/get_throttled", base=16)
    held_back = [bool(value & _PI_THROTTLED_NOW) for value in flags] + [
        _read(device / "cur_state") not in ("", "0")
        for device in root.glob("sys/class/thermal/cooling_device*")
        if "cpufreq" in _read(device / "type")
    ]
    return {
        "temperature_c": max(degrees) / 1000 if degrees else None,
        "clock_mhz": max(clocks) / 1000 if clocks else None,
        "throttled": any(held_back) if held_back else None,
    }


def _numbers(root: Path, pattern: str, base: int = 10) -> list[int]:
    numbers = []
    for path in root.glob(pattern):
        with contextlib.suppress(ValueError):
            numbers.append(int(_read(path), base))
    return numbers


def _read(path: Path) -> str:
    try:
        return path.read_bytes().decode(errors="replace").strip("\0\n ")
    except (OSError, AttributeError):  # A Jetson's sleeping zones answer EAGAIN, read as None.
        return ""
