import pytest

from seizure_advisor.cli import main
from seizure_advisor.console.client import Console
from tests.support.console_rig import command, diary, until, visitor


@pytest.mark.slow
def test_the_demo_serves_a_fortnight_with_the_service_running(tmp_path):
    state = tmp_path / "demo"
    with command("demo", "--console", f"--state={state}") as (link, process):
        phone = visitor(state)
        until(lambda: phone.get("/now/traces").json.get("before_uv"))
        assert "The patient is simulated" in phone.get("/").text
        assert Console(link).fetch(tmp_path / "copy").eeg_files >= 12
    assert process.returncode == 0
    assert {entry.status for entry in diary(tmp_path / "copy").values()} == {
        *("possible", "confirmed", "rejected")
    }


def test_the_demo_invents_nothing_in_a_folder_that_is_in_use(state, capsys):
    assert main(["demo", "--console", f"--state={state}"]) == 2
    assert "name a new folder" in capsys.readouterr().err
