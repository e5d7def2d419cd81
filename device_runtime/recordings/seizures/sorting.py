"""Which rows of a table are seizures."""

from collections.abc import Sequence

from device_runtime.recordings.seizures import labels
from device_runtime.recordings.seizures.labels import Meaning, Vocabulary
from device_runtime.recordings.seizures.roles import Roles
from device_runtime.recordings.tables.numerals import MISSING

BACKGROUND = ("bckg", "background", "impd")

_KIND_HEADINGS = ("type", "kind", "label", "subtype", "classification", "typ", "art", "tipo", "")
_UNNAMED_KINDS = ("other", "unknown", "unclassified")
_NO_TYPE = MISSING - {"none", "unknown", "?"}
_AFFIRMED = ("", "confirmed", "verified", "validated", "accepted", "ok", "seizure")
_DENIED = ("false alarm", "false positive", "not a seizure", "rejected", "dismissed")
_Row = Sequence[str]
_MARKS = (Meaning.ONSET, Meaning.END)


def _gainsays(note: str) -> bool:
    return labels.denies_seizure(note) or labels.is_doubted(note)


class RowSorter:
    """Judges a row in the light of the others, which show what the table is a list of.

    Attributes:
        assumed: The texts of rows that were counted, though they do not clearly say seizure.
    """

    def __init__(
        self, roles: Roles, rows: Sequence[_Row], vocabulary: Vocabulary, diary: bool
    ) -> None:
        self._roles, self._vocabulary, self._diary = roles, vocabulary, diary
        self.assumed: dict[str, None] = {}
        # Beside a column that says "seizure" or "medicine", the others only give details.
        self._types = sorted(roles.all("type"), key=lambda column: -self._telling(column, rows))
        named = self._telling(self._types[0], rows) if self._types else 0
        self._of_kinds = named < 2 and any(
            roles.headings[column].name in _KIND_HEADINGS for column in self._types[:1]
        )
        self._sorted = bool(self._types) and (not diary or named > 0 or not self._of_kinds)
        # Under "Seizure type", any word is a kind of seizure.
        self._kinds = diary and any(
            labels.mentions_seizure(roles.headings[c].text) for c in self._types[:1]
        )
        self._notes_tell = diary and any(
            self._telling(column, rows) == 2 for column in roles.all("notes")
        )
        self._unused = roles.unused(rows)
        self._filled = {column for column in roles.all("flag") if any(row[column] for row in rows)}

    def judge(self, row: _Row) -> tuple[Meaning, str]:
        """`MENTION` for a row that is left out and must be told, and the text that decides."""
        meaning, text = self._judge(row)
        for column in (*self._roles.all("status"), *self._unused) * (meaning is Meaning.ONSET):
            cell, told = row[column], f"{self._roles.headings[column].text}: {row[column]}"
            if column in self._unused:
                unclear = labels.is_doubted(cell) and labels.yes_or_no(cell) is None
                unclear &= not self._diary  # Its unused columns are all told.
            else:
                unclear = not (
                    cell.casefold() in _AFFIRMED or labels.yes_or_no(cell) or labels.phase_of(cell)
                )
            if given := self._vocabulary.given(told):
                meaning = given
            elif unclear:
                self.assumed[told] = None
        phase = self._roles.cell("phase", row)
        if meaning is Meaning.ONSET and labels.phase_of(phase) is Meaning.END:
            return Meaning.END, f"{text} {phase}".strip()
        return meaning, text

    def _judge(self, row: _Row) -> tuple[Meaning, str]:
        roles = self._roles
        types = [row[column] for column in self._types]
        label = types[0] if types and types[0].casefold() not in _NO_TYPE else ""
        for text in filter(None, (*types, *(row[column] for column in roles.all("notes")))):
            if given := self._vocabulary.given(text):
                return given, text
        if label.casefold() in BACKGROUND:
            return Meaning.OTHER, label
        if refusal := self._refusal(row):
            return self._vocabulary.given(refusal) or Meaning.MENTION, refusal
        lasts = any(row[c].casefold() not in (*MISSING, "0", "0.0") for c in roles.all("duration"))
        meaning = self._vocabulary.meaning(label, lasts=lasts)
        if label and self._kinds and meaning is Meaning.MENTION:
            meaning = Meaning.OTHER
        if meaning in _MARKS or self._filled:
            doubt = next((text for text in types if labels.is_doubted(text)), None)
            if doubt:
                return Meaning.MENTION, doubt
            notes = (row[column] for column in roles.all("notes"))
            self.assumed |= dict.fromkeys(n for n in notes if _gainsays(n))
            return Meaning.END if meaning is Meaning.END else Meaning.ONSET, label
        unnamed = self._of_kinds and label.casefold() in _UNNAMED_KINDS
        own_words = self._kinds or unnamed or not self._sorted
        if label and self._diary and meaning is Meaning.OTHER and own_words:
            tests = (labels.is_something_else, labels.is_doubted, labels.denies_seizure)
            if labels.yes_or_no(label) is False or any(test(t) for test in tests for t in types):
                return Meaning.MENTION, label
            self.assumed |= {} if self._kinds and labels.is_known(label) else {label: None}
            return Meaning.ONSET, label
        if label or (self._sorted and not self._diary):
            return Meaning.MENTION, label
        return self._untyped(row, lasts)

    def _refusal(self, row: _Row) -> str | None:
        """The cell that says no, with its heading."""
        roles = self._roles
        for column in (*self._filled, *roles.all("status"), *roles.all("denial"), *self._unused):
            cell, answer = row[column], labels.yes_or_no(row[column])
            if column in self._unused:
                refused = cell.casefold() in _DENIED
            elif column in roles.all("denial"):
                refused = answer is not False and cell.casefold() not in MISSING
            elif column in self._filled:
                named = cell.isdigit() or self._vocabulary.meaning(cell) in _MARKS
                refused = answer is False or not (answer or named)
            else:
                refused = answer is False or labels.is_doubted(cell)
            if refused:
                return f"{roles.headings[column].text}: {cell}".strip()
        return None

    def _untyped(self, row: _Row, lasts: bool) -> tuple[Meaning, str]:
        """A row without a type is a seizure, unless the rest of it tells of something else."""
        notes = [row[column] for column in (*self._types, *self._roles.all("notes")) if row[column]]
        for note in notes:
            doubted = labels.mentions_seizure(note) and labels.is_doubted(note)
            if doubted or labels.denies_seizure(note):
                return Meaning.MENTION, note
            if (meaning := self._vocabulary.meaning(note)) in _MARKS:
                return meaning, note
        types = (row[column] for column in self._types)
        if other := next((text for text in types if text.casefold() not in _NO_TYPE), None):
            return Meaning.MENTION, other
        if not lasts and not self._roles.cell("end", row):
            for column in self._roles.all("medicine"):
                if row[column].casefold() not in MISSING and labels.yes_or_no(row[column]) is None:
                    return Meaning.MENTION, row[column]
            for note in notes:
                if self._notes_tell or labels.is_something_else(note):
                    return Meaning.MENTION, note
        self.assumed |= dict.fromkeys(notes)
        return Meaning.ONSET, ""

    def _telling(self, column: int, rows: Sequence[_Row]) -> int:
        """2 if some cell says that it is a seizure, 1 if some names a kind of one, else 0."""
        values = {row[column] for row in rows}
        marks = [value for value in values if self._vocabulary.meaning(value, lasts=True) in _MARKS]
        return bool(marks) + any(map(labels.says_seizure, marks))
