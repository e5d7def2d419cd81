"""Bytes to text, and text to cells, as editors and spreadsheets save them."""

import codecs
import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TextIO

from device_runtime.errors import RecordingError
from device_runtime.recordings.limits import (
    MAX_ANNOTATION_BYTES,
    MAX_ANNOTATIONS,
    MAX_LINE_CHARACTERS,
)

DELIMITERS = ("\t", ";", ",", "|", " ")
"""In order of preference. A space stands for any run of white space."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = dict.fromkeys((0x1A, 0x200B, 0x200E, 0x200F, 0xFEFF))


def detect_encoding(head: bytes, given: str | None = None) -> str:
    """The encoding of a file that starts with ``head``: as marked, else as given, else by trial.

    The last resort is Windows-1252. Numbers, times and column names read the same in any
    code page, so a wrong guess spoils only free text.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if given:
        return given
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if abs(even - odd) > len(head[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Text with ``\\n`` line ends. What cannot be decoded becomes U+FFFD."""
    text = data.decode(detect_encoding(data, encoding), "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def refuse_workbook(path: Path, head: bytes) -> None:
    if head.startswith(_WORKBOOKS):
        raise RecordingError(
            f"{path} is a workbook or an archive: save the sheet as CSV, or unpack it"
        )


def check_size(path: Path, size: int) -> None:
    """Of a list of seizures or alarms."""
    if size > MAX_ANNOTATION_BYTES:
        raise RecordingError(
            f"{path} is over the limit of {MAX_ANNOTATION_BYTES // 10**6} MB for a list of times: "
            "shorten it or, if it is a recording, give --rate"
        )


def open_list(path: Path, encoding: str | None) -> TextIO:
    """A list of seizures or alarms, as text with ``\\n`` line ends."""
    file = io.BufferedReader(io.FileIO(path), 1 << 20)
    try:
        check_size(path, os.fstat(file.fileno()).st_size)
        head = file.peek()
        refuse_workbook(path, head)
        return io.TextIOWrapper(file, detect_encoding(head, encoding), "replace")
    except BaseException:
        file.close()
        raise


def lines_of(path: Path, file: TextIO, start: str = "") -> Iterator[str]:
    """The lines of a list, one at a time. ``start`` has already been read from it."""
    try:
        rest = iter(partial(file.readline, MAX_LINE_CHARACTERS + 2), "")
        head = io.StringIO(start + next(rest, ""))
        for number, raw in enumerate(chain(head, rest), 1):
            line = raw.replace("\0", "").strip("\ufeff\x1a\n")
            if number > MAX_ANNOTATIONS:
                raise RecordingError(
                    f"{path} is over the limit of {MAX_ANNOTATIONS} lines: shorten it"
                )
            if len(line) > MAX_LINE_CHARACTERS:
                raise RecordingError(
                    f"{path} has a line of over {MAX_LINE_CHARACTERS} characters: "
                    "is it the right file?"
                )
            yield line
    except UnicodeError:
        raise RecordingError(f"{path} is not {file.encoding}: give --encoding") from None


def read_lines(path: Path, encoding: str | None) -> list[str]:
    with open_list(path, encoding) as file:
        return list(lines_of(path, file))


def clean(cell: str) -> str:
    """A cell without the padding, odd spaces and text markers that spreadsheets add."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    cell = cell.translate(_INVISIBLE).strip()
    return (cell[1:] if cell.startswith('="') else cell).strip("\"' \t")


def folded(text: str) -> str:
    """Lower case and without accents, to compare with the words that we know."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cleaned cells of one line."""
    cells = line.split(None if delimiter == " " else delimiter)
    if '"' in line:
        try:
            cells = next(csv.reader([line.strip("\n")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return [line]
    return [clean(cell) for cell in cells]


def name_and_unit(heading: str) -> tuple[str, str]:
    """``Duration (min)`` gives ``Duration`` and ``min``."""
    match = re.fullmatch(r"(.{1,80}?)\s*[(\[]\s*(?:in )?([^()\[\]]{1,20})[)\]]", heading)
    return (match[1], match[2].strip()) if match else (heading, "")
