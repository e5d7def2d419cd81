"""What ``run`` prints: every event as JSON, or a timeline of what changed."""

import json
import sys
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol

from seizure_advisor.display.wording import counted, describe, elapsed, printable, span

_JSON_TYPES = ("window", "alarm", "fault", "seizure", "sustained", "prolonged", "seizure_end")
_POWER_STEP = 0.1
_EARLY_S, _EARLY_TICK_S, _TICK_S = 7200, 900, 3600


class Output(Protocol):
    def lines(self, entry: Mapping[str, Any]) -> list[str]:
        """What to print for a journal entry, or for the closing summary."""


class JsonLines:
    """The events and the summary. The journal's own bookkeeping is left out."""

    def lines(self, entry: Mapping[str, Any]) -> list[str]:
        return [json.dumps(entry)] if entry["type"] in (*_JSON_TYPES, "summary") else []


class Narration:
    """A line for each alarm, fault and mark, and for a window only when it brings news.

    Args:
        simulated: Whether the patient is.
        onsets_s: The seizures that the source itself labels, from its own start.
    """

    def __init__(self, simulated: bool, onsets_s: Iterable[float] = ()) -> None:
        self._simulated = simulated
        self._onsets_s = deque(sorted(onsets_s))
        self._origin_t = 0.0
        self._shown: Mapping[str, Any] | None = None
        self._alarms: deque[Mapping[str, Any]] = deque(maxlen=2)

    def lines(self, entry: Mapping[str, Any]) -> list[str]:
        kind = entry["type"]
        if kind == "start":
            self._origin_t = entry["t"]
            return self._heading(entry)
        if kind == "summary":
            return [*self._labelled(entry["t"]), "", self._summary(entry)]
        t = entry.get("detected_t", entry["t"])
        lines = self._labelled(t)
        if kind == "alarm":
            self._alarms.append(entry)
        if kind == "window":
            if not self._is_news(entry):
                return lines
            self._shown = entry
        elif kind in ("clock", "stop"):
            return lines
        return [*lines, _line(t, describe(entry))]

    def _heading(self, start: Mapping[str, Any]) -> list[str]:
        stream = f"{', '.join(start['channels'])} at {start['rate_hz']:g} Hz"
        lines = [printable(f"Source {start['source']}: {stream}. Engine: {start['engine']}."), ""]
        if self._simulated:
            lines.insert(
                0, "The patient is simulated. This shows the device, not how well it predicts."
            )
        if start["downtime_s"] is not None:
            lines.append(_line(start["t"], describe(start)))
        return lines

    def _is_news(self, window: Mapping[str, Any]) -> bool:
        shown = self._shown
        if shown is None or window["risk"] != shown["risk"]:
            return True
        tick_s = _EARLY_TICK_S if window["t"] - self._origin_t <= _EARLY_S else _TICK_S
        moved = abs(window["firing_power"] - shown["firing_power"]) >= _POWER_STEP - 1e-9
        return bool(moved or window["t"] - shown["t"] >= tick_s)

    def _labelled(self, until_t: float) -> list[str]:
        lines = []
        while self._onsets_s and (t := self._origin_t + self._onsets_s[0]) <= until_t:
            self._onsets_s.popleft()
            origin = "simulated" if self._simulated else "labelled in the recording"
            lines.append(_line(t, f"SEIZURE ({origin}), {self._warning(t)}"))
        return lines

    def _warning(self, onset_t: float) -> str:
        for alarm in self._alarms:
            lead_s = onset_t - alarm["t"]
            if 0 <= lead_s <= alarm["sph_s"] + alarm["sop_s"]:
                late = ", too late to count" if lead_s < alarm["sph_s"] else ""
                name = "shadow alarm" if alarm["shadow"] else "alarm"
                return f"{span(lead_s)} after {name} {alarm['id']}{late}"
        return "with no alarm before it"

    def _summary(self, summary: Mapping[str, Any]) -> str:
        shadow = f" ({summary['shadow_alarms']} in shadow)" if summary["shadow_alarms"] else ""
        return (
            f"{counted(summary['windows'], 'window')} ({summary['usable_windows']} usable), "
            f"{counted(summary['alarms'], 'alarm')}{shadow}, "
            f"{counted(summary['seizure_marks'], 'seizure mark')}."
        )


def _line(t: float, text: str) -> str:
    return f"{elapsed(t):>9}  {text}"


def printer(output: Output, *, essential: bool) -> Callable[[Sequence[Mapping[str, Any]]], None]:
    """Prints entries at once. Unless it is ``essential``, it ignores an output that fails."""

    def show(entries: Sequence[Mapping[str, Any]]) -> None:
        text = "".join(f"{line}\n" for entry in entries for line in output.lines(entry))
        try:
            sys.stdout.write(text)
            sys.stdout.flush()
        except OSError:
            if essential:
                raise

    return show
