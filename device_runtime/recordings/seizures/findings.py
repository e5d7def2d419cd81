"""A recording's seizures on its time line, each with the marks that it rests on."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from device_runtime.recordings.model import SeizureSpan
from device_runtime.recordings.seizures.entries import ListedSeizure, Uncounted


@dataclass
class FoundSeizure:
    span: SeizureSpan
    marks: list[ListedSeizure]


@dataclass
class Findings:
    """``uncounted`` is whatever might have meant a seizure, and was left out.

    ``others`` counts the remaining annotations, among which a user may know a seizure's mark.
    """

    seizures: list[FoundSeizure] = field(default_factory=list)
    uncounted: list[Uncounted] = field(default_factory=list)
    others: Counter[str] = field(default_factory=Counter)


def joined(seizures: Iterable[FoundSeizure], note: Callable[[str], None]) -> list[FoundSeizure]:
    """In order, with those that overlap made one."""
    merged: list[FoundSeizure] = []
    overlaps = 0
    for found in sorted(seizures, key=lambda found: found.span):
        last, span = merged[-1].span if merged else None, found.span
        if last and (span.onset_s < last.end_s or span.onset_s == last.onset_s):
            duration_s = round(max(last.end_s, span.end_s) - last.onset_s, 6)
            merged[-1].span = SeizureSpan(last.onset_s, duration_s)
            merged[-1].marks += found.marks
            overlaps += 1
        else:
            merged.append(found)
    if overlaps:
        note(f"{overlaps} seizures repeat or overlap another, and are joined to it")
    return merged
