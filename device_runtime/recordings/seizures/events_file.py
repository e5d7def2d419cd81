"""``NAME_events.tsv``: seizures in seconds from the start of a recording."""

from collections.abc import Iterable
from pathlib import Path

from device_runtime.recordings.model import SeizureSpan
from device_runtime.storage.atomic import atomic_path


def events_path(recording: Path) -> Path:
    """Where the seizures of ``NAME.edf``, or of BIDS's ``NAME_eeg.edf``, are listed."""
    return recording.with_name(f"{recording.stem.removesuffix('_eeg')}_events.tsv")


def write_events(path: Path, seizures: Iterable[SeizureSpan]) -> None:
    """Write the whole file, or nothing."""
    rows = [f"{round(s.onset_s, 6)}\t{round(s.duration_s, 6)}\tsz\n" for s in seizures]
    with atomic_path(Path(path)) as partial:
        partial.write_text("onset\tduration\teventType\n" + "".join(rows), encoding="utf-8")
