"""What each column of a table of seizures is for, by its heading or its contents."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from device_runtime.recordings.seizures.labels import (
    Meaning,
    Vocabulary,
    is_something_else,
    phase_of,
    says_seizure,
    yes_or_no,
)
from device_runtime.recordings.tables.dates import is_date, parse_time, parse_zone
from device_runtime.recordings.tables.numerals import MISSING
from device_runtime.recordings.tables.rows import SECONDS_IN, Heading

# The names of headings, best first.
_SINGLE = {
    "onset": "onset onsettime start starttime startdatetime startedat begin started time eventtime "
    "clocktime timeofday timeday localtime datetime dateandtime datatime occurredat timestamp when "
    "t uhrzeit zeit beginn heure hora ora tijd startzeit anfang heuredebut debut "
    "horainicio inicio orainizio inizio orario starttijd begintijd godzina tid",
    "date": "date startdate onsetdate eventdate day datum fecha data",
    "end": "end endtime enddatetime endedat stop stoptime offset ended finish ende fin "
    "finishtime endzeit heurefin horafin horafim fim orafine fine eindtijd einde",
    "end_date": "enddate stopdate",
    "file": "file filename recording",
    "zone": "timezone tz zone offsetfrom zeitzone",
    "unit": "unit units durationunit durationunits lengthunit",
}
_MANY = {
    "duration": "duration length lasted howlong dauer duree duracion duracao durata duur "
    "minutes mins seconds secs",
    "type": "eventtype trialtype type label event annotation action category activity entry "
    "entrytype recordtype kind subtype classification eventname what typ art tipo ereignis "
    "anfallsart anfallstyp evento evenement soort",
    "status": "status confirmed verified validated epileptic",
    "denial": "falsealarm isfalsealarm falsepositive deleted isdeleted deletedat rejected excluded",
    "notes": "notes note comment comments description desc details remarks text bemerkung notiz",
    "medicine": "medication medications medicine meds drug dose dosage medikament",
}
_FLAG = re.compile(
    r"(?:(?:had|has|is|was|any|did|have|you|it|a|number|no|of|n|real|true|actual|confirmed)\W*)*"
    r"(?:seizures?|sz|fits?|anfall|anfälle|crises?|crisis?|aanval|napad|convuls\w+)"
    r"(?:\W*(?:today|occurred|happened|present|observed|seen|flag|count|yes|ja|nein|oui|non?|true|false"
    r"|s[ií]|nee|[yn01]))*\W*"
)
_NO_FLAG = re.compile(r"(?:no|not a) (?:seizure|sz|fit)s?(?: today)?\W*|seizure.?free(?: day)?\W*")
_LIKE_ONSET = re.compile(
    r"(?:event|onset|start|local|episode|entry)(?:date)?(?:and)?time(?:stamp)?|occurred(?:on)?"
    r"|(?:date)?(?:and)?time(?:event|onset|start|started|local|episode|recorded|occurred)"
    r"|(?:when|whattime)(?:did|was)(?:it|your)?(?:start|begin|happen|occur)?"
)
_HALF_NAMES = ("ampm", "amorpm", "meridiem", "startampm", "endampm")
_ANSWERS = ("value", "answer", "count")
_ROW_NUMBER = ("", "id", "eventid", "no", "nr", "number", "index", "row")


@dataclass
class Roles:
    """The columns that have each role, best first.

    Attributes:
        guessed: What some columns were taken for by their contents alone, which must be told.
    """

    headings: Sequence[Heading]
    columns: dict[str, list[int]] = field(default_factory=dict)
    guessed: dict[int, str] = field(default_factory=dict)

    def __contains__(self, role: str) -> bool:
        return bool(self.columns.get(role))

    def all(self, role: str) -> list[int]:
        return self.columns.get(role, [])

    def cell(self, role: str, cells: Sequence[str]) -> str:
        return cells[self.columns[role][0]] if role in self else ""

    def heading(self, role: str) -> Heading:
        return self.headings[self.columns[role][0]] if role in self else Heading("", "", "")

    def used(self) -> set[int]:
        return {column for columns in self.columns.values() for column in columns}

    def unused(self, rows: Sequence[Sequence[str]]) -> list[int]:
        """Those with something in them, other than the rows' numbers."""
        return [
            column
            for column, heading in enumerate(self.headings)
            if column not in self.used()
            and any(row[column] for row in rows)
            and not (
                heading.name in _ROW_NUMBER and all(r[column].lstrip("#").isdigit() for r in rows)
            )
        ]


def by_headings(headings: Sequence[Heading]) -> Roles:
    roles, names = Roles(headings), [heading.name for heading in headings]
    for role, spellings in (_SINGLE | _MANY).items():
        found = [i for name in spellings.split() for i, known in enumerate(names) if known == name]
        if role == "onset":  # "Seizure time" before a mere "Time".
            found.sort(key=lambda i: not says_seizure(headings[i].text))
        roles.columns[role] = found if role in _MANY else found[:1]
    if roles.heading("end").name == "offset" and roles.heading("end").unit in ("utc", "gmt"):
        roles.columns["zone"] = roles.columns.pop("end")
    # A form's own "Timestamp" says when it was filled in.
    if roles.heading("onset").name in ("", "timestamp"):
        like = [i for i, name in enumerate(names) if _LIKE_ONSET.fullmatch(name)]
        roles.columns["onset"] = like[:1] or roles.all("onset")
    if "onset" not in roles:
        roles.columns["onset"] = roles.columns.pop("date")
    if "duration" in roles:
        roles.columns["duration"] += [i for i, name in enumerate(names) if name in ("hours", "hrs")]
    texts = [heading.text.casefold().replace("_", " ") for heading in headings]
    denials = [i for i, text in enumerate(texts) if _NO_FLAG.fullmatch(text)]
    roles.columns["denial"] += denials
    roles.columns["flag"] = [
        i for i, text in enumerate(texts) if _FLAG.fullmatch(text) and i not in denials
    ]
    return roles


def known_columns(headings: Sequence[Heading]) -> set[int]:
    """For `find_table`."""
    roles = by_headings(headings)
    free = {*roles.all("notes"), *roles.all("medicine")} if len(headings) > 2 else set()
    return roles.used() - free if "onset" in roles else set()


def add_by_contents(
    roles: Roles, rows: Sequence[Sequence[str]], vocabulary: Vocabulary, diary: bool
) -> None:
    """A column can change what a row means whatever it is called."""
    if diary:
        _add_times(roles, rows)
    for column in list(roles.all("denial")):
        counts = any(re.fullmatch("[2-9]", row[column]) for row in rows)
        if counts and says_seizure(roles.headings[column].text):  # This "No seizures" is a number.
            roles.columns["denial"].remove(column)
            roles.columns["flag"].append(column)
    for column in (*roles.unused(rows), *roles.all("type"), *roles.all("status")):
        values = {row[column] for row in rows} - {""} - {"n/a"}
        if Meaning.END in map(phase_of, values) and Meaning.ONSET in map(phase_of, values):
            roles.columns["phase"] = [column]
    if roles.all("type") == roles.all("phase"):
        roles.columns["type"] = []
    for column in [*roles.all("flag"), *roles.unused(rows), *roles.all("notes") * (not diary)]:
        values = {row[column] for row in rows} - {""}
        if column in roles.all("flag"):
            numbers = [int(n) for row in rows if (n := row[column].lstrip("#")[:9]).isdecimal()]
            counts_up = len(numbers) > 1 and min(numbers) > 0
            counts_up &= {after - before for before, after in pairwise(numbers)} in ({1}, {-1})
            answers = any(yes_or_no(value) is not None or value.isdigit() for value in values)
            if counts_up or not answers:
                roles.columns["flag"].remove(column)
                roles.columns.setdefault("number" if counts_up else "type", []).append(column)
        elif _tells_half(roles.headings[column], values):
            late = (
                "end" in roles
                and column > roles.all("end")[0]
                and ("half" in roles or "end" in roles.headings[column].name)
            )
            roles.columns.setdefault("end_half" if late else "half", []).append(column)
            if roles.headings[column].name not in ("", "period", *_HALF_NAMES):
                roles.guessed[column] = "the time's AM or PM"
        elif diary and roles.headings[column].name in _ANSWERS and False in map(yes_or_no, values):
            roles.columns["status"].append(column)
        elif values and "zone" not in roles and all(_is_zone(value) for value in values):
            roles.columns["zone"] = [column]
        elif (
            "type" not in roles
            and "flag" not in roles
            and any(vocabulary.meaning(value) in (Meaning.ONSET, Meaning.END) for value in values)
        ):
            roles.columns["type"] = [column]
    if "unit" in roles and any(roles.cell("unit", row).lower() not in SECONDS_IN for row in rows):
        del roles.columns["unit"]  # A dose's.


def is_half(cell: str) -> bool:
    """Whether this says AM or PM."""
    return bool(re.fullmatch(r"[ap](?:\.? ?m\.?)?", cell.lower()))


def _tells_half(heading: Heading, values: set[str]) -> bool:
    if heading.name in _HALF_NAMES:
        return bool(values)
    said = any(is_half(value) and len(value) > 1 for value in values)
    return said and (heading.name == "period" or not is_something_else(heading.text))


def _add_times(roles: Roles, rows: Sequence[Sequence[str]]) -> None:
    """Where the headings alone have left a time unread, or taken a zone for one."""

    def cells(column: int) -> list[str]:
        return [row[column] for row in rows[:200] if row[column].casefold() not in MISSING]

    clocks = [c for c in roles.unused(rows) if cells(c) and all(map(_is_time, cells(c)))]
    clocks = [c for c in clocks if not is_something_else(roles.headings[c].text)]
    dated = "date" in roles or not any(":" in cell for cell in cells(roles.all("onset")[0]))
    if clocks and dated and roles.heading("onset").name in ("timestamp", *_SINGLE["date"].split()):
        roles.columns["date"] = roles.all("date") or roles.all("onset")
        roles.columns["onset"] = clocks[:1]
        roles.guessed[clocks[0]] = "the time of the seizure"
    onsets = cells(roles.all("onset")[0])
    if "date" not in roles and "file" not in roles and onsets and all(map(_is_time, onsets)):
        # Or the seizures of all days would be put into one recording.
        days = [c for c in roles.unused(rows) if cells(c) and all(map(is_date, cells(c)))]
        roles.columns["date"] = days[:1]
        roles.guessed |= dict.fromkeys(days[:1], "the date of the seizure")
    for column in roles.all("end"):
        if cells(column) and all(cell[0] in "+-" and _is_zone(cell) for cell in cells(column)):
            roles.columns["zone"] = roles.columns.pop("end")
    for column in roles.all("end_date") * ("end" not in roles):
        if any(":" in cell for cell in cells(column)):
            roles.columns["end"] = roles.columns.pop("end_date")


def _is_time(cell: str) -> bool:
    try:
        parse_time(cell)
    except ValueError:
        return False
    return True


def _is_zone(value: str) -> bool:
    return (value[0].isalpha() or ":" in value) and len(value) > 2 and bool(parse_zone(value))
