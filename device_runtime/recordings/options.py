"""What a user can say to settle a recording that is ambiguous."""

from dataclasses import dataclass
from datetime import timezone, tzinfo
from pathlib import Path

from device_runtime.errors import InputError
from device_runtime.recordings.limits import MAX_FILE_RATE_HZ
from device_runtime.recordings.tables.dates import named_zone
from device_runtime.recordings.units import microvolts_per

DATE_ORDERS = ("dmy", "mdy")
FILE_ORDERS = ("time", "name")
STRAY_SEIZURES = ("refuse", "keep", "drop")


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag of the commands that read recordings.

    Attributes:
        channels: Selects or derives channels, or names the inputs of a file without labels.
        rate_hz: Of a table that has neither a rate nor timestamps.
        units: Of the EEG, from ``nV`` to ``V``, whatever the file says.
        mains_hz: 50 or 60, instead of detecting it.
        timezone: Where the clock times were read, such as ``Europe/Rome``.
        date_order: ``dmy`` or ``mdy``, for a date such as 03/04/2025.
        encoding: Of text files that are neither UTF-8 nor marked.
        diary: A list of seizures to read, instead of the folder's diaries and summaries.
        order: ``name`` ignores the files' dates: each starts at its clock time, on the first
            day on which it follows the file named before it.
        stray_seizures: ``keep`` or ``drop`` a seizure that starts outside its recording.
        onset_labels: Texts of annotations or rows that mark a seizure's onset, whatever we would
            make of them. Case does not matter, and ``*`` stands for any text.
        end_labels: Likewise, those that mark its end.
        ignore_labels: Likewise, those that are no seizure.
    """

    channels: tuple[str, ...] | None = None
    rate_hz: float | None = None
    units: str | None = None
    mains_hz: float | None = None
    timezone: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    diary: Path | None = None
    order: str = "time"
    stray_seizures: str = "refuse"
    onset_labels: tuple[str, ...] = ()
    end_labels: tuple[str, ...] = ()
    ignore_labels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 1 <= self.rate_hz <= MAX_FILE_RATE_HZ:
            raise InputError(
                f"--rate {self.rate_hz:g} is impossible: give 1 to {MAX_FILE_RATE_HZ} Hz"
            )
        if self.units is not None and microvolts_per(self.units) is None:
            raise InputError(f"--units {self.units!r} is not a voltage: use nV, uV, mV or V")
        for flag, value, choices in (
            ("mains", self.mains_hz or 50, (50, 60)),
            ("date-order", self.date_order or "dmy", DATE_ORDERS),
            ("order", self.order, FILE_ORDERS),
            ("stray-seizures", self.stray_seizures, STRAY_SEIZURES),
        ):
            if value not in choices:
                raise InputError(
                    f"--{flag} {value} is unknown: use {' or '.join(map(str, choices))}"
                )
        try:
            b"\xff".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InputError(f"--encoding {self.encoding!r} is unknown: try cp1252") from None
        self.zone()

    def zone(self) -> tzinfo | None:
        """The time zone that ``timezone`` names."""
        if self.timezone is None:
            return None
        zone = timezone.utc if self.timezone.upper() == "UTC" else named_zone(self.timezone)
        if zone is None:
            raise InputError(
                f"--timezone {self.timezone!r} is unknown: use a name such as Europe/Rome"
            )
        return zone
