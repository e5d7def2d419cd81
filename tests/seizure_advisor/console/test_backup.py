"""``backup``, the console's download, and a workstation's fetch."""

import io
import tarfile
from pathlib import Path

import pyedflib
import pytest

from device_runtime.errors import InputError
from device_runtime.state import backup
from device_runtime.state.journal import open_journal
from seizure_advisor.cli import main
from seizure_advisor.console.client import Console
from tests.support.console_rig import diary, serving, visitor
from tests.support.service_rig import of_type, seconds

RELEASED = Path(__file__).parents[2] / "released" / "683dc96.tar.xz"


def entries(folder):
    with open_journal(folder) as journal:
        journal.verify()
        return list(journal.entries())


def test_a_copy_of_a_running_device_opens_and_can_be_run(device, tmp_path, capsys):
    copy, words = tmp_path / "copy", ["backup", f"--state={device.state.path}"]

    def night():
        yield from seconds(0, 72)
        (device.state.path / "secrets.toml").write_text("token")
        assert main([*words, f"--out={copy}"]) == 0
        assert entries(copy) == entries(device.state.path)
        capsys.readouterr()
        yield from seconds(72, 80)

    device.run(night())
    assert {path.name for path in copy.glob("*") if "sqlite" not in path.name} == {
        "eeg",
        "last-good.bundle",
    }
    assert {path.stat().st_mode & 0o077 for path in (copy, *copy.rglob("*"))} == {0}
    with pyedflib.EdfReader(str(next(copy.glob("eeg/*.edf")))) as edf:
        assert edf.file_duration == 70
    resumed = device.run(seconds(0, 20), state=copy)
    assert of_type(resumed, "window")[-1]["t"] > 80
    assert not [fault for fault in of_type(resumed, "fault") if fault["code"] == "journal"]
    assert main([*words, f"--out={copy}"]) == 2


def test_the_download_unpacks_as_a_state_folder_without_the_key(phone, state, tmp_path):
    with phone.get("/backup.tar") as answer, tarfile.open(fileobj=io.BytesIO(answer.data)) as tar:
        files = {member.name.partition("/")[2]: tar.extractfile(member).read() for member in tar}
    (eeg,) = state.glob("eeg/*")
    assert files.keys() == {f"eeg/{eeg.name}", "patient.bundle", "journal.sqlite"}
    assert files[f"eeg/{eeg.name}"] == eeg.read_bytes()
    (tmp_path / "journal.sqlite").write_bytes(files["journal.sqlite"])
    assert entries(tmp_path) == entries(state)
    assert not list(state.glob(".*"))


def test_a_workstation_fetches_only_what_is_new(state, fortnight, tmp_path, monkeypatch):
    copy, (eeg,) = tmp_path / "fetched", state.glob("eeg/*")
    with serving(state) as link:
        assert Console(link).fetch(copy).eeg_bytes == eeg.stat().st_size
        visitor(state).post("/review/12", json={"verdict": "confirmed"})
        assert Console(link).fetch(copy).eeg_files == 0
        eeg.rename(state / "eeg/0009999999.edf")  # The quota took one, and another has come.
        assert Console(link).fetch(copy).eeg_files == 1
        assert (len(list(copy.glob("eeg/*"))), diary(copy)[12].status) == (2, "confirmed")
        with pytest.raises(InputError, match="another device"):
            Console(link).fetch(fortnight)
        whole = backup.as_tar
        monkeypatch.setattr(backup, "as_tar", lambda members, top: whole(members[:-1], top))
        with pytest.raises(InputError, match="cut short"):
            Console(link).fetch(copy)


def test_a_released_journal_migrates_whole_under_the_console(tmp_path):
    with tarfile.open(RELEASED) as archive:
        for member in archive:
            if member.name.endswith(("journal.sqlite", "journal.sqlite-wal")):
                (tmp_path / Path(member.name).name).write_bytes(archive.extractfile(member).read())
    before, marks, phone = entries(tmp_path), diary(tmp_path), visitor(tmp_path)
    page = phone.get("/diary/summary").text
    with open_journal(tmp_path, "write") as journal:
        journal.prune(10**9)
    assert marks
    assert (entries(tmp_path), diary(tmp_path)) == (before, marks)
    assert phone.get("/diary/summary").text == page
    assert phone.post(f"/review/{min(marks)}", json={"kind": "Tonic"}).status_code == 200
    assert diary(tmp_path)[min(marks)].kind == "Tonic"
