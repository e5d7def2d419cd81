"""A change to a diary entry as a page sends it, and the change that undoes it."""

from datetime import datetime
from typing import Annotated, Any, Literal

import msgspec
from msgspec import UNSET, Meta, UnsetType

from device_runtime.errors import InputError
from device_runtime.state.diary import POSSIBLE, DiaryEntry
from device_runtime.state.journal import Journal
from seizure_advisor.console.pages import verdict
from seizure_advisor.display.moments import (
    LONGEST_SEIZURE_S,
    ClocksChangedError,
    DeviceTime,
    began,
    duration_s,
)

Line = Annotated[str, Meta(max_length=200)]
_TYPED = ("verdict", "at", "fold", "lasted")


class Edit(msgspec.Struct, forbid_unknown_fields=True):
    """What is left out stays as it is. The fields after ``lasted`` are the entry's own.

    Attributes:
        at: The onset as a local date and time.
        fold: Which of the two it was, on the night when the clocks go back.
        lasted: The duration in words, or empty for none.
    """

    verdict: Literal["confirmed", "rejected", "unsure", "waiting"] | None = None
    at: Line = ""
    fold: Literal[0, 1] | None = None
    lasted: Line | None = None
    onset_s: Annotated[float, Meta(ge=0, le=1e11)] | UnsetType = UNSET
    unix_s: Annotated[float, Meta(ge=0, le=1e10)] | UnsetType | None = UNSET
    duration_s: Annotated[float, Meta(gt=0, le=LONGEST_SEIZURE_S)] | UnsetType | None = UNSET
    kind: Line | UnsetType = UNSET
    asleep: bool | UnsetType | None = UNSET
    rescue: Line | UnsetType = UNSET
    note: Annotated[str, Meta(max_length=4000)] | UnsetType = UNSET


def changes(edit: Edit, entry: DiaryEntry | None, journal: Journal) -> dict[str, Any]:
    """For `Journal.amend_diary_entry`."""
    given = msgspec.structs.asdict(edit).items()
    found = {name: value for name, value in given if name not in _TYPED and value is not UNSET}
    if "onset_s" in found:
        found.setdefault("unix_s", None)
    if edit.verdict:
        found["unsure"] = edit.verdict == "unsure"
        found["status"] = POSSIBLE if edit.verdict in ("unsure", "waiting") else edit.verdict
    if edit.lasted is not None:
        found["duration_s"] = duration_s(edit.lasted) if edit.lasted.strip() else None
    if edit.at:
        device = DeviceTime(journal)
        try:
            near = began(entry, device.clock) if entry else None
            found |= vars(device.onset(_with_offset(edit), near))
        except ClocksChangedError:
            raise InputError(
                "the clocks changed that night: say whether it was before the change or after"
            ) from None
    return found


def undoing(before: DiaryEntry, changed: dict[str, Any]) -> dict[str, Any]:
    """As JSON for an `Edit`."""
    fields = {name: getattr(before, name) for name in changed if name not in ("status", "unsure")}
    return fields | ({"verdict": verdict(before)} if "status" in changed else {})


def _with_offset(edit: Edit) -> str:
    try:
        moment = datetime.fromisoformat(edit.at)
        return (
            edit.at
            if edit.fold is None
            else moment.replace(fold=edit.fold).astimezone().isoformat()
        )
    except (OverflowError, ValueError):
        return edit.at
