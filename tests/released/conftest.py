"""Each archive here was made by scripts/pin-release, from the commit that it is named for."""

import json
import tarfile
import time
from pathlib import Path

import pytest

from seizure_advisor.cli import main
from tests.support import surface

ARCHIVES = sorted(Path(__file__).parent.glob("*.tar.xz"))


@pytest.fixture(scope="session", params=ARCHIVES, ids=lambda path: path.name.partition(".")[0])
def files(request):
    with tarfile.open(request.param) as archive:
        return {entry.name: archive.extractfile(entry).read() for entry in archive}


@pytest.fixture(scope="session")
def pinned(files):
    return json.loads(files["surface.json"])


@pytest.fixture
def command(files, tmp_path, monkeypatch, capfd):
    """Runs a command line among a fresh copy of the release's files, and gives what it printed."""
    for name, data in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        (tmp_path / name).write_bytes(data)
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main([*line.split(), "--json"])
        printed = capfd.readouterr()
        assert status in (0, 1), printed.err
        return surface.objects(printed.out)

    with monkeypatch.context() as zone:
        zone.setenv("TZ", "UTC")
        time.tzset()
        yield run
    time.tzset()
