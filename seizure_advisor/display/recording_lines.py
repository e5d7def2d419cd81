"""What ``inspect`` prints of a recording, or of a list of seizures."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

from device_runtime.recordings.seizures.labels import mentions_seizure
from seizure_advisor.display.bundle import training_lines
from seizure_advisor.display.wording import counted, elapsed, span

_SHOWN_GAPS = 20
_SHOWN_OTHERS = 12
_SHOWN_TEXTS = 50


def recording_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    start = facts["start"] and datetime.fromisoformat(facts["start"])
    mains = (
        f"{facts['mains_hz']:g} Hz"
        if facts["mains_hz"]
        else "not seen, so 50 and 60 Hz are notched"
    )
    usable = facts["usable_hours"]
    yield f"Start     {start.isoformat(' ', 'seconds') if start else 'not known'}"
    yield f"Recorded  {span(facts['duration_s'])} in {counted(len(facts['files']), 'file')}"
    yield f"Usable    {'not known' if usable is None else span(3600 * usable)}"
    yield f"Mains     {mains}"
    yield f"Channels  {len(facts['channels'])}, read at {facts['rate_hz']:g} Hz"
    for channel in facts["channels"]:
        std = "no values" if channel["std_uv"] is None else f"std {channel['std_uv']:8.1f} µV"
        labels = " and ".join(map(repr, channel["labels"]))
        origin = f"from {labels} in {channel['unit'] or 'no unit'}"
        yield f"  {channel['name']:<10} {channel['rate_hz']:>6g} Hz  {std}  {origin}"
    if facts["ignored"]:
        yield f"Ignored   {len(facts['ignored'])}"
    for reason in dict.fromkeys(channel["reason"] for channel in facts["ignored"]):
        ignored = [repr(c["label"]) for c in facts["ignored"] if c["reason"] == reason]
        yield f"  {reason}: {', '.join(ignored)}"
    yield f"Gaps      {len(facts['gaps'])}"
    for gap in facts["gaps"][:_SHOWN_GAPS]:
        length = (
            span(gap["duration_s"]) if gap["duration_s"] >= 10 else f"{gap['duration_s']:.2g} s"
        )
        yield f"  at {elapsed(gap['onset_s'])} for {length}"
    if len(facts["gaps"]) > _SHOWN_GAPS:
        yield "  and more: --json lists them all"
    yield f"Seizures  {len(facts['seizures'])}, of which {facts['lead_seizures']} lead"
    for seizure in facts["seizures"]:
        onset = elapsed(seizure["onset_s"]) if seizure["onset_s"] >= 0 else "before the start"
        if start:
            onset += f" ({start + timedelta(seconds=seizure['onset_s']):%Y-%m-%d %H:%M:%S%z})"
        yield f"  at {onset}{_lasting(seizure)}{', lead' * seizure['lead']}"
        yield from _marks(seizure)
    yield from training_lines(facts)
    if others := list(map(repr, facts["other_annotations"])):
        more = " and more: --json lists them all" * (len(others) > _SHOWN_OTHERS)
        yield f"Other annotations: {', '.join(others[:_SHOWN_OTHERS])}{more}"
    yield from _remarks(facts)


def _lasting(seizure: Mapping[str, Any]) -> str:
    return f" for {seizure['duration_s']:g} s" if seizure["duration_s"] else ""


def list_lines(facts: Mapping[str, Any]) -> Iterator[str]:
    yield f"A list of {counted(len(facts['seizures']), 'seizure')}, without EEG"
    for seizure in facts["seizures"]:
        onset = seizure["time"] or f"{seizure['onset_s']:g} s"
        yield f"  {seizure['file'] + ' ' if seizure['file'] else ''}at {onset}{_lasting(seizure)}"
        yield from _marks(seizure)
    yield from _remarks(facts)


def _marks(seizure: Mapping[str, Any]) -> Iterator[str]:
    return (f"    from {mark['text']!r} in {mark['where']}" for mark in seizure["marks"])


def _remarks(facts: Mapping[str, Any]) -> Iterator[str]:
    marks = sorted(facts["not_counted"], key=lambda mark: not mentions_seizure(mark["text"]))
    if marks:
        yield f"Not counted as seizures: {sum(mark['count'] for mark in marks)}"
    for mark in marks[:_SHOWN_TEXTS]:
        more = f", and {mark['count'] - 1} more" * (mark["count"] > 1)
        yield f"  {mark['text']!r} in {mark['where']}{more}"
    if len(marks) > _SHOWN_TEXTS:
        yield "  and more: --json lists them all"
    yield from (f"Note: {note}" for note in facts["notes"])
