import json
import os
import shutil
import sys
from importlib.metadata import PathDistribution
from zipfile import Path as ZipPath

import pytest
from packaging.requirements import Requirement

from device_runtime.inference.engines import ENGINES
from device_runtime.recordings import EdfSignal, EdfWriter
from tests.support import emulated_pi
from tests.support.installs import PIP, PROJECT, call, environment, events, install
from tests.support.needs import need
from training.simulation import demo_source


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    need(os.environ.get("CI"), "CI=true, since it downloads 400 MB of packages")
    folder = tmp_path_factory.mktemp("wheel")
    call(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, PROJECT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def replay(tmp_path_factory):
    """The arguments that run the demo bundle on the 25 minutes around its alarm."""
    source, path = demo_source(), tmp_path_factory.mktemp("eeg") / "preictal.edf"
    signals = [EdfSignal(name, 256, -30_000, 30_000) for name in source.info.channels]
    with EdfWriter(path, signals, None) as writer:
        for block in source.blocks():
            if 54 * 60 <= block.start / 256 < 79 * 60:
                writer.write(block.samples_uv)
    return ["-m", "seizure_advisor", "run", "--source", path, "--bundle", "demo", "--json"]


def alarms_here(replay, engine):
    alarms = events(call(sys.executable, *replay, "--engine", engine), "alarm")
    assert len(alarms) == 1
    return alarms


def check_demo_and_bench(commands):
    assert len(events(call(commands / "seizure-advisor", "demo", "--json"), "alarm")) == 1
    bench = call(commands / "seizure-advisor", "bench", "--rounds", 1, "--json", allowed=(0, 1))
    assert json.loads(bench)["realtime_factor"] > 0
    return json.loads(bench)


def test_the_plain_install_is_small_and_runs_from_a_wheel_and_from_git(wheel, tmp_path):
    commands = environment(tmp_path / "plain", wheel)
    files = [path for path in commands.parent.glob("lib/**/*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) <= 300e6
    packages = {path.name for path in commands.parent.glob("lib/*/site-packages/*")}
    assert not packages & {"torch", "tensorflow", "scipy"}
    assert check_demo_and_bench(commands)["machine"]["engines"] == list(ENGINES)

    call(*PIP, "--python", commands / "python", "uninstall", "--yes", "seizure-advisor")
    install(commands, f"git+{PROJECT.as_uri()}")
    assert check_demo_and_bench(commands)["reference_10min_s"] > 0


@pytest.mark.parametrize("python", ["3.10", "3.13"])
def test_the_requirements_resolve_from_aarch64_wheels(wheel, python):
    target = ["--python-version", python, "--python-platform", "aarch64-manylinux_2_35"]
    compile_ = [sys.executable, "-m", "uv", "pip", "compile", "--python", sys.executable]
    pins = call(
        *compile_, "--system-certs", "--only-binary=:all:", *target, PROJECT / "pyproject.toml"
    )
    assert "onnxruntime==" in pins
    assert "ai-edge-litert==" in pins


def test_what_a_32_bit_pi_installs_gives_the_same_alarms(wheel, replay, tmp_path):
    need(sys.version_info < (3, 12), "Python 3.10 or 3.11, the last that tflite-runtime has")
    metadata = next(path for path in ZipPath(wheel).iterdir() if "dist-info" in path.name)
    wanted = [
        f"{requirement.name}{requirement.specifier}"
        for requirement in map(Requirement, PathDistribution(metadata).requires)
        if not requirement.marker
        or requirement.marker.evaluate({"platform_machine": "armv7l", "extra": ""})
    ]
    armv7 = ["--platform=manylinux_2_34_armv7l", "--only-binary=:all:", "--no-deps"]
    engine = [name for name in wanted if name.startswith("tflite-runtime")]
    call(*PIP, "download", *armv7, "--dest", tmp_path, *engine)

    commands = environment(tmp_path / "pi32", *wanted)
    install(commands, "--no-deps", wheel)
    assert events(call(commands / "python", *replay), "alarm") == alarms_here(replay, "tflite")
    machine = check_demo_and_bench(commands)["machine"]
    assert machine["engines"] == ["tflite"]
    assert machine["versions"]["tflite-runtime"].startswith("2.14")
    assert machine["versions"]["numpy"].startswith("1.")


def test_both_engines_give_the_same_alarms_on_an_emulated_pi_4(wheel, replay, tmp_path):
    need(shutil.which(emulated_pi.QEMU) and shutil.which("apt-get"), "Debian's qemu-user-static")
    emulated_pi.install(wheel, tmp_path)
    for engine in ENGINES:
        there = emulated_pi.python(tmp_path, *replay, "--engine", engine)
        assert events(there, "alarm") == alarms_here(replay, engine)
