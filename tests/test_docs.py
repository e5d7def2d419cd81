import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import device_runtime
from seizure_advisor.cli import COMMANDS, main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_examples_of_the_readme_and_the_api_page_run(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def output(*command):
        environment = os.environ | {"PATH": path}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    make, commands = blocks("README.md", "sh")
    assert all(
        f"\n{line.split()[1]}:" in (ROOT / "Makefile").read_text() for line in make.splitlines()
    )
    assert "ALARM" in output("bash", "-ec", commands)
    assert "Alarm(" in output(sys.executable, "-c", *blocks("README.md", "python"))
    assert "Alarm(" in output(
        sys.executable, "-c", "\n".join(blocks("docs/reference/api.md", "python"))
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        found = page.parent / target if target else page
        assert found.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", found.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_has_the_flags_that_the_manual_gives_it(command, capsys):
    assert f"`{command}`" in (ROOT / "docs/reference/commands.md").read_text()

    def offered(*words):
        with pytest.raises(SystemExit):
            main([command, *words, "--help"])
        return capsys.readouterr().out

    usage = offered()
    for page in PAGES:
        for line in re.findall(
            rf"(?m)^(?:sudo )?seizure-advisor {command} ([^#\n]*)", page.read_text()
        ):
            first = line.split()[:1] if command == "diary" and line[:1].isalpha() else []
            flags = usage + offered(*first)
            assert all(flag in flags for flag in re.findall(r"--[a-z-]+", line)), line


def test_every_guard_names_a_test_that_exists():
    source = "".join(path.read_text() for path in ROOT.glob("tests/**/test_*.py"))
    named = re.findall(r"`(test_\w+)`", (ROOT / "docs/reference/safety.md").read_text())
    assert named
    assert [name for name in named if f"def {name}(" not in source] == []


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs/reference/api.md").read_text()
    for name in device_runtime.__all__:
        assert getattr(device_runtime, name)
        assert f"`{name}" in manual
