import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device_runtime.errors import BundleError
from device_runtime.inference.archive import Archive, read_archive
from device_runtime.storage.atomic import atomic_path

ARCHIVE = Archive({"format": "thing", "format_version": 1}, {"a/b": bytes(range(200))})
DATA = ARCHIVE.to_bytes()


@settings(max_examples=400)
@given(st.integers(0, len(DATA) - 1), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_harmless(position, change):
    damaged = bytearray(DATA)
    damaged[position] ^= change
    with contextlib.suppress(BundleError):
        assert read_archive(bytes(damaged), "thing", 1) == ARCHIVE


def test_every_truncation_is_refused():
    for length in range(len(DATA)):
        with pytest.raises(BundleError, match="truncated"):
            read_archive(DATA[:length], "thing", 1)


def test_another_kind_or_a_newer_version_is_named():
    with pytest.raises(BundleError, match="'thing' file, not a bundle"):
        read_archive(DATA, "bundle", 1)
    with pytest.raises(BundleError, match="upgrade"):
        read_archive(Archive({"format": "thing", "format_version": 2}, {}).to_bytes(), "thing", 1)


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with contextlib.suppress(KeyboardInterrupt), atomic_path(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
