"""The public surface of whichever release is imported, as JSON values."""

import argparse
import dataclasses
import enum
import importlib
import inspect
import json
import re


def commands(names=None):
    """For each command and action: its flags with their choices, and what it requires."""
    from seizure_advisor.cli import COMMANDS

    found = {}

    def describe(name, parser):
        arguments = found[name] = {}
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                for word, inner in action.choices.items():
                    describe(f"{name} {word}", inner)
                continue
            place = f"#{sum(key.startswith('#') for key in arguments)}"
            for flag in action.option_strings or [place]:
                choices = action.choices and sorted(map(str, action.choices))
                choices = [] if action.nargs == 0 else choices  # None takes any value.
                arguments[flag] = {"required": action.required, "choices": choices}

    for name in names or COMMANDS:
        parser = argparse.ArgumentParser()
        module = importlib.import_module(f"seizure_advisor.commands.{name.replace('-', '_')}")
        module.add_arguments(parser)
        describe(name, parser)
    return found


def public_names():
    """Each name of both `__all__` lists, and each public member, with its parameters if any."""
    found = {}
    for package in map(importlib.import_module, ("device_runtime", "firmware_bridge")):
        for name in package.__all__:
            thing, full = getattr(package, name), f"{package.__name__}.{name}"
            found[full] = _parameters(thing)
            if not inspect.isclass(thing):
                continue
            if issubclass(thing, enum.Enum):
                found |= {f"{full}.{each.name}={each.value}": None for each in thing}
                continue
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            for member in {*dir(thing), *(field.name for field in fields)} - {*dir(Exception)}:
                if not member.startswith("_"):
                    found[f"{full}.{member}"] = _parameters(getattr(thing, member, None))
    return dict(sorted(found.items()))


def _parameters(thing):
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        return None
    if inspect.isclass(thing) and issubclass(thing, enum.Enum | Exception):
        return None
    return [
        {
            "name": each.name,
            "positional": each.kind is each.POSITIONAL_OR_KEYWORD,
            "required": each.default is each.empty and not each.kind.name.startswith("VAR"),
        }
        for each in inspect.signature(thing).parameters.values()
    ]


def objects(printed):
    """What a command printed with `--json`: one object, or one a line."""
    try:
        return [json.loads(printed)]
    except ValueError:
        return [json.loads(line) for line in printed.splitlines()]


def keys(value, path=""):
    """Every path of keys in a JSON value. An object with a `type` is filed under it."""
    if isinstance(value, list):
        return {key for each in value for key in keys(each, path)}
    if not isinstance(value, dict):
        return set()
    path += f"[{value['type']}]" if "type" in value else ""
    return {
        k for key, each in value.items() for k in (f"{path}.{key}", *keys(each, f"{path}.{key}"))
    }


def wire_vectors(page):
    """The tables of the protocol's page, as pairs of texts."""
    headings = {
        "both_ways": "| Bytes | Message |",
        "decoding": "| Received | Message |",
        "frames": "| Message | Frame |",
    }
    found = {}
    for name, heading in headings.items():
        table = page.partition(heading)[2].partition("\n\n")[0]
        found[name] = re.findall(r"^\| `([0-9a-f ]+)` \| `(.+)` \|$", table, re.M)
        assert len(found[name]) == table.rstrip().count("\n") - 1 >= 3
    return found
