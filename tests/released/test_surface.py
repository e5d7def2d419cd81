"""A program written against a release keeps working."""

import importlib.util
import json
import re
from pathlib import Path

import pytest

from firmware_bridge.wire import protocol
from firmware_bridge.wire.framing import frame
from seizure_advisor.cli import COMMANDS
from tests.support import surface, vectors


def test_every_command_line_is_still_accepted(pinned):
    present = surface.commands([name for name in COMMANDS if name in pinned["commands"]])
    for name, arguments in pinned["commands"].items():
        for flag, then in arguments.items():
            now = present[name][flag]
            if now["choices"] is not None:
                assert then["choices"] is not None, flag
                assert set(now["choices"]) >= set(then["choices"]), flag
        required = {flag for flag, now in present[name].items() if now["required"]}
        assert required <= {flag for flag, then in arguments.items() if then["required"]}, name


def test_every_public_name_takes_the_same_calls(pinned):
    present = surface.public_names()
    assert pinned["names"].keys() <= present.keys()
    for name, then in pinned["names"].items():
        if then is None:
            continue
        now = present[name]
        assert named(then) <= named(now), name
        assert named(then, "required") >= named(now, "required"), name
        in_order = [each["name"] for each in then if each["positional"]]
        assert [each["name"] for each in now if each["positional"]][: len(in_order)] == in_order


def named(parameters, quality="name"):
    return {each["name"] for each in parameters if each[quality]}


@pytest.mark.slow
def test_every_json_key_is_still_printed(pinned, command):
    for line, then in pinned["printed"].items():
        assert surface.keys(then) - surface.keys(command(line)) == set(), line


@pytest.mark.slow
def test_bench_still_prints_every_key(files, command):
    then = json.loads(files["bench.json"])
    assert surface.keys(then) - surface.keys(command("bench --rounds 1")) == set()


def test_the_wire_vectors_hold(pinned):
    for data, text in pinned["vectors"]["both_ways"] + pinned["vectors"]["decoding"]:
        then, now = json.loads(text), vectors.decoded(bytes.fromhex(data))
        assert then == (then and {key: now[key] for key in then}), data
        assert (then is None) == (now is None), data
    for data, text in pinned["vectors"]["both_ways"]:
        fields = json.loads(text)
        assert (
            protocol.encode(getattr(protocol, fields.pop("type").title())(**fields)).hex(" ")
            == data
        )
    for message, framed in pinned["vectors"]["frames"]:
        assert frame(bytes.fromhex(message)).hex(" ") == framed


def test_the_imports_of_its_manual_work(pinned):
    for line in pinned["imports"]:
        names = {}
        exec(line, names)
        assert all(callable(names[name]) for name in line.partition(" import ")[2].split(", "))


def test_the_modules_of_its_manual_can_be_run_with_their_flags(pinned):
    for line in pinned["modules"]:
        source = Path(importlib.util.find_spec(line.split()[0]).origin).read_text()
        assert 'if __name__ == "__main__":' in source, line
        assert all(f'"{flag}"' in source for flag in re.findall(r"--[a-z-]+", line)), line
