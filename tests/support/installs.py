"""Installs of the package as users make them, away from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "seizure-advisor"
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]


def call(*command, cwd="/", allowed=(0,), **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=environment | {name: str(value) for name, value in variables.items()},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode in allowed, f"{command}: {done.stderr[-3000:]}"
    return done.stdout


def environment(folder, *requirements):
    """A new virtual environment. Returns its folder of commands."""
    call(sys.executable, "-m", "venv", "--without-pip", folder)
    install(folder / "bin", *requirements)
    return folder / "bin"


def install(commands, *requirements):
    call(*PIP, "--python", commands / "python", "install", *requirements)


def events(output, *kinds):
    return [event for event in map(json.loads, output.splitlines()) if event["type"] in kinds]
