import re
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from device_runtime.errors import InputError
from seizure_advisor.config import Config, load_config

TEXT = """\
# Zoë's device
source = "cyton:/dev/ttyUSB0"
channels = ["F7", "F8"]
bundle = "models/zoe.bundle"
state = "state"
links = ["ble", "serial:/dev/ttyGS0"]
quota_mb = 4_000
"""


def load(folder, text, encoding="utf-8"):
    (folder / "device.toml").write_bytes(text.encode(encoding))
    return load_config(folder / "device.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_the_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    assert load(tmp_path, TEXT.replace("\n", line_end), encoding) == Config(
        source="cyton:/dev/ttyUSB0",
        channels=("F7", "F8"),
        bundle=str(tmp_path / "models/zoe.bundle"),
        state=tmp_path / "state",
        links=("ble", "serial:/dev/ttyGS0"),
        quota_mb=4000,
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('link = "ble"', "unknown key 'link': did you mean 'links'"),
        ('[device]\nsource = "demo"', "'device': the file has no sections"),
        ('links = ["bluetooth"]', "key 'links': cannot use the link"),
        ('alert_unvalidated = "false"', "key 'alert_unvalidated': expected true or false"),
        ("threads = true", "key 'threads'"),
        ("quota_mb = nan", "key 'quota_mb'"),
        ("mains = 55", "key 'mains': expected 50 or 60"),
        ('mains = "50"', "50 or 60 without quotes"),
        ('engine = "torch"', "key 'engine'"),
        ("channels = []", "key 'channels'"),
        ('state = "~/eeg"', "key 'state'"),
        ("version = 2", "upgrade"),
        ("mains = 50\nsource = demo", "line 2.*source = demo"),
    ],
)
def test_an_error_names_the_key(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, line)


@pytest.mark.parametrize(
    "line",
    [
        'links = ["ntfy:https://ntfy.example/SECRET"',
        'links = ["ntfy:https://ntfy.example/SECRET", 7]',
        'links = ["ntfy:http://ntfy.example/SECRET"]',
        'links = ["command:notify SECRET\\u0007"]',
        "links = [heartbeat:SECRET]",
    ],
)
def test_an_error_never_quotes_a_links_secret(tmp_path, line):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, line)
    assert "SECRET" not in str(refusal.value)


def test_the_later_keys_are_read_with_paths_from_the_files_folder(tmp_path):
    text = 'invert = true\nsound_on_seizures = "sustained"\ndetector = "a"\nsecrets = "demo"'
    assert load(tmp_path, text) == Config(
        invert=True,
        sound_on_seizures="sustained",
        detector=tmp_path / "a",
        secrets=tmp_path / "demo",
    )


def test_a_path_in_an_unknown_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="save it as UTF-8"):
        load(tmp_path, 'state = "/srv/zoë"', "cp1252")


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([field.name for field in fields(Config)]),
    st.lists(st.sampled_from([*'[]{}"",=.-1 \n\\', "true", "inf", "ble", "1979-05-27"])),
)
def test_any_value_is_taken_or_refused_in_our_own_words(tmp_path, key, pieces):
    with suppress(InputError):
        assert isinstance(load(tmp_path, f"{key} = {''.join(pieces)}"), Config)


def test_the_manual_lists_every_key_and_its_examples_load(tmp_path):
    docs = Path(__file__).parents[3] / "docs"
    page = (docs / "reference/configuration.md").read_text()
    assert [field.name for field in fields(Config) if f"| `{field.name}` |" not in page] == []
    examples = re.findall(
        r"```toml\n(.*?)```", page + (docs / "guides/device.md").read_text(), re.S
    )
    assert examples
    assert all(load(tmp_path, example).state for example in examples)
