"""Tables of seizures: BIDS and SzCORE events, TUH's ``.csv_bi``, and anyone's diary."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice

from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import MAX_SEIZURES
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.seizures.entries import ListedSeizure, SeizureList
from device_runtime.recordings.seizures.labels import Meaning, Vocabulary
from device_runtime.recordings.seizures.roles import (
    Roles,
    add_by_contents,
    by_headings,
    known_columns,
)
from device_runtime.recordings.seizures.row_times import RowTimes
from device_runtime.recordings.seizures.sorting import BACKGROUND, RowSorter
from device_runtime.recordings.tables.rows import Table, find_table

_Row = Sequence[str]


def find_seizure_table(source: str, lines: Iterable[str]) -> Table | None:
    return find_table(source, lines, known_columns)


def looks_like_seizure_table(lines: Sequence[str], named_so: bool) -> bool:
    """``named_so`` says that the file's name is a diary's."""
    table = find_seizure_table("", lines)
    if table is None or named_so:
        return table is not None
    roles = by_headings(table.headings)
    fractions = sum(bool(re.search(r":\d\d[.,]\d{3}", line)) for line in lines)
    return "duration" in roles or "end" in roles or ("date" in roles and fractions < 10)


def read_table(
    found: SeizureList, source: str, table: Table, options: ReadOptions, *, diary: bool
) -> None:
    """Add the table's seizures to ``found``. ``source`` names it in messages.

    In a diary, times are read off a clock and a row is a seizure unless it says otherwise.
    """
    head = list(islice(table.rows, MAX_SEIZURES))
    rows = [cells for _, cells in head]
    roles, vocabulary = by_headings(table.headings), Vocabulary(options, diary=diary)
    add_by_contents(roles, rows, vocabulary, diary)
    sorter = RowSorter(roles, rows, vocabulary, diary)
    times = RowTimes(roles, table.delimiter, rows, options, diary)
    marks: list[tuple[Meaning, ListedSeizure]] = []
    onsets: dict[str, None] = {}
    for number, row in chain(head, table.rows):
        where = f"{source}, line {number}"
        if file := roles.cell("file", row):
            found.files[file] = None
        meaning, text = sorter.judge(row)
        times.carry_date(row, meaning in (Meaning.ONSET, Meaning.END))
        found.denies |= text.casefold() in BACKGROUND
        if meaning is Meaning.MENTION:
            found.leave_out(text, where)
        elif meaning is not Meaning.OTHER and len(marks) <= 2 * MAX_SEIZURES:
            try:
                entry = times.entry(row, where)
            except (ValueError, OverflowError) as error:
                raise RecordingError(f"{where}: {error}") from None
            if meaning is Meaning.ONSET:
                onsets[text] = None
            marks.append((meaning, replace(entry, text=text or ", ".join(filter(None, row))[:80])))
    if any(meaning is Meaning.END for meaning, _ in marks):
        marks = _in_order(marks)
    found.add_marks(marks)
    notes = list(times.notes)
    if marks and not diary and not any(role in roles for role in ("type", "file", "flag")):
        notes.append("it has no eventType column, so every row is taken as a seizure")
    found.note_assumed([*sorter.assumed, *filter(vocabulary.is_partly_known, onsets)])
    if diary and marks:
        notes += _unread(table, roles, rows)
    found.notes += [f"{found.path.name}: {note}" for note in notes]


def _in_order(marks: list[tuple[Meaning, ListedSeizure]]) -> list[tuple[Meaning, ListedSeizure]]:
    """Apps often put the newest row first."""
    first: dict[str | None, ListedSeizure] = {}
    for _, mark in marks:
        first.setdefault(mark.file, mark)
    return sorted(marks, key=lambda m: (m[1].file or "", m[1].seconds_after(first[m[1].file])))


def _unread(table: Table, roles: Roles, rows: Sequence[_Row]) -> list[str]:
    """Whatever could change the meaning of a row, and was not understood."""
    notes = [
        f"the column {table.headings[column].text[:30]!r} is taken as {role}"
        for column, role in roles.guessed.items()
    ]
    if columns := roles.unused(rows):
        shown = ", ".join(
            f"{table.headings[c].text[:30]!r} ({next(row[c] for row in rows if row[c])[:20]!r})"
            for c in columns
        )
        notes.append(f"these columns are not used: {shown}")
    if any(row[c].isdecimal() and int(row[c][:9]) > 1 for row in rows for c in roles.all("flag")):
        notes.append("a row that counts several seizures is taken as one, since it has one time")
    for line in table.preamble:
        if re.search(r"\b(?:utc|gmt|time ?zone)\b", line, re.IGNORECASE) and "zone" not in roles:
            notes.append(
                f"{line[:60]!r} is not used: put the zone in the heading, as in Time (UTC)"
            )
    return notes
