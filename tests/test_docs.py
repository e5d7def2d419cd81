import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import device_runtime
from seizure_advisor.cli import COMMANDS, _parser

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.slow
def test_the_training_guide_the_readme_and_their_references_run_in_an_empty_folder(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = {}

    def output(*command):
        if command not in printed:  # The pages share their first steps.
            environment = os.environ | {"PATH": path}
            printed[command] = subprocess.check_output(
                command, cwd=tmp_path, env=environment, text=True
            )
        return printed[command]

    def follow(*found):
        return "".join(output("bash", "-ec", line) for line in "".join(found).splitlines())

    assert "Validated" in follow(*blocks("docs/guides/training.md", "sh"))
    assert "2 of 2" in follow(blocks("docs/reference/evaluation.md", "sh")[0])
    make, commands = blocks("README.md", "sh")
    assert all(
        f"\n{line.split()[1]}:" in (ROOT / "Makefile").read_text() for line in make.splitlines()
    )
    assert "ALARM" in follow(commands)
    for page in ("README.md", "docs/reference/api.md"):
        assert "Alarm(" in output(sys.executable, "-c", "\n".join(blocks(page, "python")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        found = page.parent / target if target else page
        assert found.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", found.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_takes_the_lines_that_the_manual_gives_it(command):
    assert f"`{command}`" in (ROOT / "docs/reference/commands.md").read_text()
    for page in PAGES:
        text = page.read_text().replace("\\\n", " ")
        for line in re.findall(rf"(?m)^ *(?:sudo )?seizure-advisor ({command}(?: .*)?)$", text):
            words = shlex.split(re.split(r" [>|&]", line)[0], comments=True)
            assert _parser(command).parse_args(words).handler, line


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
