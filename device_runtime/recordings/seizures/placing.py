"""Gather a recording's seizures from all its lists, and put them on its time line."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.folder import Contents
from device_runtime.recordings.model import Part, SeizureSpan
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.recording import Recording
from device_runtime.recordings.seizures.embedded import read_embedded
from device_runtime.recordings.seizures.entries import ListedSeizure, SeizureList, Uncounted
from device_runtime.recordings.seizures.findings import Findings, FoundSeizure, joined
from device_runtime.recordings.seizures.lists import read_list, recording_key
from device_runtime.recordings.tables import dates

_LISTS_AGREE_S = 120
"""A diary's entry this near to a seizure that is marked in the EEG is that seizure."""
_SLACK_S = 1.0
_Listed = list[tuple[ListedSeizure, float | None]]


def find_seizures(recording: Recording, contents: Contents, options: ReadOptions) -> Findings:
    """Each file's come from its own list, else the patient's, else its annotations. Diaries add."""
    return _Placer(recording, contents, options).seizures()


class _Placer:
    def __init__(self, recording: Recording, contents: Contents, options: ReadOptions) -> None:
        self._recording = recording
        self._contents = contents
        self._options = options
        self._note = recording.note
        self._uncounted: list[Uncounted] = []
        self._others: Counter[str] = Counter()
        self._by_name: dict[str, list[Part]] = {}
        for part in recording.parts:
            self._by_name.setdefault(_spelling(part.file.path.name), []).append(part)

    def seizures(self) -> Findings:
        shared = [
            self._noted(read_list(path, self._options)) for path in self._contents.shared_lists
        ]
        listed: dict[Path, _Listed] = {}
        for source in shared:
            self._assign(source, listed)
        marked = []
        for part in self._recording.parts:
            for entry, listed_start_s in self._entries(part, listed.get(part.file.path)):
                marked += [
                    FoundSeizure(s, [entry]) for s in self._in_file(entry, part, listed_start_s)
                ]
        for path in self._contents.orphans:
            if count := len(read_list(path, self._options).entries):
                self._note(f"{path.name} has no recording, so its {count} seizures are not used")
        marked = joined(marked, self._note)
        diaries = [found for source in shared for found in self._from_diary(source, marked)]
        return Findings(joined(marked + diaries, self._note), self._uncounted, self._others)

    def _entries(self, part: Part, listed: _Listed | None) -> _Listed:
        """One file's seizures, each with the time of day at which its list says the file starts."""
        own = self._contents.sidecars.get(recording_key(part.file.path))
        if listed is None or (own and own.suffix.lower() != ".seizures"):
            source = self._noted(read_list(own, self._options)) if own else None
            # A list of other events says nothing of seizures. An empty one says that there is none.
            if source is None or (source.uncounted and not source.entries and not source.denies):
                source = self._noted(read_embedded(part.file, self._options))
                return [(entry, None) for entry in source.entries]
            listed = [(entry, None) for entry in source.entries]
        self._note_overridden(part, [entry.onset_s for entry, _ in listed])
        return listed

    def _note_overridden(self, part: Part, onsets_s: list[float | None]) -> None:
        try:
            embedded = read_embedded(part.file, self._options)
        except RecordingError:
            return  # A list is the remedy for annotations that cannot be read.
        for mark in embedded.entries:
            apart_s = (abs(s - (mark.onset_s or 0)) for s in onsets_s if s is not None)
            if min(apart_s, default=math.inf) > _LISTS_AGREE_S:
                self._uncounted.append(Uncounted(mark.text, mark.where))
                self._note(
                    f"{mark.where}: {mark.text[:60]!r} is not counted, since a list of this "
                    "recording's seizures overrides its annotations: add it there if it is one"
                )
        self._uncounted += embedded.uncounted.values()

    def _noted(self, source: SeizureList) -> SeizureList:
        for note in source.notes:
            self._note(note)
        self._uncounted += source.uncounted.values()
        self._others.update(source.others)
        return source

    def _assign(self, source: SeizureList, listed: dict[Path, _Listed]) -> None:
        """Give each recording that a patient's list names its entries."""
        named = {id(p) for name in source.files for p in self._by_name.get(_spelling(name), ())}
        unnamed = [part for part in self._recording.parts if id(part) not in named]
        parts = {name: self._match(source, name, unnamed) for name in source.files}
        for part in filter(None, parts.values()):
            listed.setdefault(part.file.path, [])
        absent = set()
        for entry in source.entries:
            if entry.file is not None and (owner := parts[entry.file]):
                listed[owner.file.path].append((entry, source.files[entry.file]))
            elif entry.file is not None:
                absent.add(entry.file)
        if absent and self._contents.is_folder:
            self._note(
                f"{source.path.name} lists seizures in {', '.join(sorted(absent))}, which are not "
                "here; those seizures are not used"
            )
        unlisted = [part.file.path.name for part in unnamed if part.file.path not in listed]
        if unlisted and any(start is not None for start in source.files.values()):
            self._note(f"{source.path.name} does not mention {', '.join(unlisted)}")

    def _match(self, source: SeizureList, name: str, unnamed: list[Part]) -> Part | None:
        listed_s = source.files[name]
        found = self._by_name.get(_spelling(name), [])
        if not found and listed_s is not None:  # A mistyped name: the start time tells the file.
            found = [part for part in unnamed if _apart_s(part, listed_s) == 0]
        if len(found) > 1:
            raise RecordingError(
                f"{source.path} names {name}, which fits several files: rename them"
            )
        if not found:
            return None
        part = found[0]
        if Path(name).stem.casefold() != part.file.path.stem.casefold():
            self._note(
                f"{source.path.name} names {name}, which is taken to be {part.file.path.name}"
            )
        if listed_s is not None and (_apart_s(part, listed_s) or 0) > _SLACK_S:
            self._note(
                f"{part.file.path.name} starts at {part.file.info.start:%H:%M:%S} by its header, "
                f"which is used, but at {timedelta(seconds=listed_s)} by {source.path.name}"
            )
        return part

    def _in_file(
        self, entry: ListedSeizure, part: Part, listed_start_s: float | None
    ) -> list[SeizureSpan]:
        length_s, name = part.end_s - part.start_s, part.file.path.name
        if entry.clock_s is not None:
            start = part.file.info.start
            start = part.start if start and start.tzinfo and part.start else start
            header_s = _local_time_s(start, entry) if start else None
            if listed_start_s is not None and not header_s:  # Midnight is a placeholder.
                header_s = listed_start_s
            if header_s is None:
                raise RecordingError(
                    f"{entry.where}: {name} has no start time: give the onset in seconds"
                )
            onset_s = (entry.clock_s - header_s) % dates.DAY_S
            if onset_s + dates.DAY_S <= length_s:
                raise RecordingError(
                    f"{entry.where}: that time comes twice in {name}: give it in seconds"
                )
        else:
            onset_s = self._since(part, entry) if entry.onset_s is None else entry.onset_s
        if not -_SLACK_S <= onset_s <= length_s:
            stray = self._options.stray_seizures
            problem = (
                f"{entry.where}: the seizure at {onset_s:g} s is outside {name}, "
                f"which lasts {length_s:g} s"
            )
            if stray == "refuse":
                raise RecordingError(
                    f"{problem}: correct it, or give --stray-seizures keep or drop"
                )
            self._note(f"{problem}; it is {'kept' if stray == 'keep' else 'dropped'}")
            if stray == "drop":
                return []
        seizure = SeizureSpan(round(part.start_s + onset_s, 6), entry.duration_s)
        beyond_s = onset_s + entry.duration_s - length_s
        if (
            onset_s <= length_s
            and beyond_s > _SLACK_S
            and not self._recording.is_recorded(seizure.end_s)
        ):
            self._note(
                f"{entry.where}: the seizure ends {beyond_s:g} s after {name} does; "
                "it is kept as written"
            )
        return [seizure]

    def _since(self, part: Part, entry: ListedSeizure) -> float:
        if part.start is None or entry.moment is None or self._options.order == "name":
            raise RecordingError(
                f"{entry.where}: {part.file.path.name} has no real date to count from: list the "
                "seizures in seconds, in NAME_events.tsv"
            )
        try:
            start, moment = dates.localise(part.start, entry.home), entry.moment
            if start.tzinfo and not moment.tzinfo and not dates.is_only_utc(start):
                # The files show what the local clock read. The nearest knows of summer time.
                starts = (p.start for p in self._recording.parts if p.start)
                nearest = min(starts, key=lambda at: abs(at.replace(tzinfo=None) - moment))
                return (moment.replace(tzinfo=nearest.tzinfo) - start).total_seconds()
            return dates.seconds_between(start, moment)
        except ValueError as error:
            raise RecordingError(f"{entry.where}: {error}") from None

    def _from_diary(self, diary: SeizureList, marked: list[FoundSeizure]) -> Iterator[FoundSeizure]:
        recording = self._recording
        entries = [entry for entry in diary.entries if entry.file is None]
        onsets = [found.span.onset_s for found in marked]
        outside, unrecorded, repeats = [], 0, 0
        for entry in entries:
            for seizure in self._in_stream(entry):
                near = bisect_right(onsets, seizure.onset_s + _LISTS_AGREE_S) - 1
                inside = 0 <= seizure.onset_s <= recording.end_s
                outside += [entry] * (not inside)
                if near >= 0 and seizure.onset_s <= marked[near].span.end_s + _LISTS_AGREE_S:
                    marked[near].marks.append(entry)
                    repeats += 1
                elif inside or self._options.stray_seizures == "keep":
                    unrecorded += inside and not recording.is_recorded(seizure.onset_s)
                    yield FoundSeizure(seizure, [entry])
        self._report_diary(diary, entries, outside)
        if unrecorded:
            self._note(f"{diary.path.name}: {unrecorded} seizures fall in gaps, and have no EEG")
        if repeats:
            self._note(
                f"{diary.path.name}: {repeats} seizures are marked in the EEG too, "
                "whose times are used"
            )

    def _in_stream(self, entry: ListedSeizure) -> list[SeizureSpan]:
        """An entry that names no recording."""
        parts, start = self._recording.parts, self._recording.info.start
        if entry.moment is not None:
            return [SeizureSpan(round(self._since(parts[0], entry), 6), entry.duration_s)]
        if not self._contents.has_siblings:
            if len(parts) == 1:
                return self._in_file(entry, parts[0], None)
            if start and entry.clock_s is not None and self._recording.end_s <= dates.DAY_S:
                onset_s = (entry.clock_s - _local_time_s(start, entry)) % dates.DAY_S
                return [SeizureSpan(onset_s, entry.duration_s)]
        raise RecordingError(
            f"{entry.where}: it may mean any of the recordings: add a column for the date or the "
            "file, or list each one's seizures in NAME_events.tsv"
        )

    def _report_diary(
        self, diary: SeizureList, entries: list[ListedSeizure], outside: list[ListedSeizure]
    ) -> None:
        start, stray = self._recording.info.start, self._options.stray_seizures
        if start is None or not entries:
            return
        end = start + timedelta(seconds=self._recording.end_s)
        span = f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}"
        # One night of many may well have none of the diary's seizures.
        if len(outside) == len(entries) and stray == "refuse" and not self._contents.has_siblings:
            raise RecordingError(
                f"{outside[0].where}: this and every other seizure is outside the recorded time, "
                f"{span}: check the dates, or give --stray-seizures keep or drop"
            )
        if outside:
            self._note(
                f"{outside[0].where}: {len(outside)} seizures, from this one, are outside the "
                f"recorded time, {span}; they are {'kept' if stray == 'keep' else 'not used'}"
            )
        if (
            start.tzinfo is None
            and len(self._recording.parts) == 1
            and (day := dates.clocks_may_change(start, end))
        ):
            self._note(
                f"if the clocks changed on {day}, give --timezone to place {diary.path.name}"
            )


def _local_time_s(start: datetime, entry: ListedSeizure) -> float:
    if dates.is_only_utc(start):
        raise RecordingError(
            f"{entry.where}: it is a local time, and the recording's start is in UTC: "
            "give --timezone"
        )
    return dates.time_of_day_s(start)


def _spelling(name: str) -> str:
    """Siena's lists have the letter O for a zero."""
    return name.casefold().removesuffix(".edf").removesuffix(".bdf").replace("o", "0")


def _apart_s(part: Part, listed_s: float) -> float | None:
    if part.file.info.start is None:
        return None
    difference_s = int(dates.time_of_day_s(part.file.info.start)) - listed_s
    return abs((difference_s + dates.DAY_S / 2) % dates.DAY_S - dates.DAY_S / 2)
