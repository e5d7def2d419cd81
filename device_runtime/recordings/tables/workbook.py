"""The sheets of an ``.xlsx`` workbook, as lines of text with tabs."""

import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

from device_runtime.errors import AdvisorError, RecordingError
from device_runtime.recordings.limits import MAX_ANNOTATIONS, MAX_SIGNALS
from device_runtime.recordings.tables.text import check_size

SUFFIXES = (".xlsx", ".xlsm")


def read_sheets(path: Path) -> dict[str, list[str]]:
    """By their titles. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions that it does not keep.
            check_size(path, sum(member.file_size for member in zipfile.ZipFile(file).infolist()))
            sheets: dict[str, list[str]] = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly.
                lines = sheets[sheet.title] = []
                for row in sheet.iter_rows():
                    cells = [
                        _text(cell.value, cell.number_format or "") for cell in row[:MAX_SIGNALS]
                    ]
                    lines.append("\t".join(cells).rstrip("\t"))
                    if len(lines) > 2 * MAX_ANNOTATIONS:
                        raise RecordingError(
                            f"{path} has more rows than a sheet can: save it again"
                        )
            return sheets
    except (AdvisorError, OSError):
        raise
    except Exception as error:  # What openpyxl raises on a damaged file has no common root.
        raise RecordingError(
            f"{path} is not a whole workbook, or has a password: save the sheet as CSV"
        ) from error


def _text(value: object, form: str) -> str:
    form = form.lower()
    if isinstance(value, datetime):
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        if value.year > 1904:
            return f"{value:%Y-%m-%d}" if value.time() == time() and "h" not in form else str(value)
        value = value.time()
    if isinstance(value, time):
        value = timedelta(
            0, 3600 * value.hour + 60 * value.minute + value.second, value.microsecond
        )
    if isinstance(value, timedelta):
        minutes, second = divmod(round(value.total_seconds()), 60)
        # What was typed as 1:30 is stored as an hour and a half, and still shown as 1:30.
        return f"{minutes // 60}:{minutes % 60:02}" + f":{second:02}" * bool(second or "s" in form)
    if isinstance(value, float):
        # A time that was typed as 22.30 is stored as a number.
        decimals = 0 if value.is_integer() else 2 if value > 1 and round(value, 2) == value else 8
        return f"{value:.{decimals}f}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
