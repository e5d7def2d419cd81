"""The geometry of the firing-power timeline. Across is 0 to `WIDTH`, and up is 0 to 100."""

import math
from dataclasses import dataclass, replace

import numpy as np

from training.evaluation import Spans
from training.evaluation.score import FALSE_OUTCOMES
from training.evaluation.spans import Times
from training.report.period import Period

WIDTH = 1000
_ROW_H = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 168)
_TICK_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 240, 1440)
_ROWS = 3
_MOST_DAILY_ROWS = 120
_LONG_GAP_S = 3600


@dataclass(frozen=True)
class Mark:
    """An alarm or a seizure."""

    x: float
    kind: str
    title: str


@dataclass(frozen=True)
class Row:
    """One line of the timeline. A box is its left edge and its width.

    Attributes:
        folded: The time that is left out before it, in words; or empty.
    """

    label: str
    ticks: list[tuple[float, str]]
    curve: str
    other_curve: str
    blind: list[tuple[float, float]]
    due: list[tuple[float, float]]
    alarms: list[Mark]
    seizures: list[Mark]
    folded: str = ""


def timeline(period: Period, other: tuple[Times, Times] | None = None) -> list[Row]:
    """Rows of equal length, which is chosen for the recorded time. Long gaps are folded away.

    Args:
        other: A second firing power, with its windows' times, to compare.
    """
    if not len(period.t):
        return []
    tested_s = [seizure.onset_s for seizure in period.score.seizure_outcomes]
    first_s = period.t[0] - period.window_s[0]
    later_s = [t for t in period.seizures_s if first_s < t <= period.t[-1]]
    events_s = np.concatenate((period.t, tested_s, later_s))
    events_s.sort()
    first_s = min(first_s, events_s.min())
    # A little more than the whole, so that a seizure at the very end is not on the edge.
    hours = max(1.02 * _without_long_gaps_s(first_s, events_s) / 3600, _ROW_H[0] / 10)
    fits = (h for h in _ROW_H if hours <= h * (_ROWS if h < 24 else _MOST_DAILY_ROWS))
    row_h = next(fits, _ROW_H[-1])
    row_s = 3600 * (hours / math.ceil(hours / row_h) if row_h < 24 else row_h)
    whole = Spans([first_s], [events_s.max()])
    blind = whole - Spans.of_windows(period.t, period.window_s, period.usable)
    rows, start_s = [], float(first_s)
    while (index := np.searchsorted(events_s, start_s)) < len(events_s):
        empty_s = float(events_s[index]) - start_s
        # Daily rows keep their hours in line. Any other begins again just before its EEG.
        folded_s = empty_s // row_s * row_s
        if row_h < 24 and empty_s > min(_LONG_GAP_S, row_s / 2):
            folded_s = empty_s - row_s / 50
        row = _row(period, other, blind, start_s + folded_s, row_s)
        rows.append(replace(row, folded=_length(folded_s)) if folded_s else row)
        start_s += folded_s + row_s
    return rows


def _without_long_gaps_s(first_s: float, events_s: Times) -> float:
    steps_s = np.ediff1d(events_s, to_begin=events_s[0] - first_s)
    return float(steps_s.sum(where=steps_s <= _LONG_GAP_S))


def _length(seconds: float) -> str:
    if seconds < 3600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} hours" if seconds < 48 * 3600 else f"{seconds / 86_400:.1f} days"


def _row(
    period: Period, other: tuple[Times, Times] | None, blind: Spans, start_s: float, row_s: float
) -> Row:
    def x(t: float) -> float:
        return round((t - start_s) / row_s * WIDTH, 1)

    def boxes(spans: Spans) -> list[tuple[float, float]]:
        shown = spans & Spans([start_s], [start_s + row_s])
        # At least a pixel each, and merged, so that a month of dropouts stays a small file.
        merged = Spans(shown.starts_s, np.maximum(shown.ends_s, shown.starts_s + row_s / WIDTH))
        edges = zip(merged.starts_s.tolist(), merged.ends_s.tolist(), strict=True)
        return [(x(left), round(x(right) - x(left), 1)) for left, right in edges]

    policy, score = period.policy, period.score
    longest_s = float(period.window_s.max())
    leads_s = {seizure.onset_s: seizure.lead_time_s for seizure in score.seizure_outcomes}
    alarms = [
        Mark(
            x(alarm.t),
            {"true": "true", **dict.fromkeys(FALSE_OUTCOMES, "false")}.get(alarm.outcome, "other"),
            f"Alarm at {period.when(alarm.t)}: {alarm.outcome}",
        )
        for alarm in score.alarm_outcomes
        if 0 <= alarm.t - start_s < row_s
    ]
    seizures = [
        Mark(
            x(t),
            "not tested" if t not in leads_s else "missed" if leads_s[t] is None else "predicted",
            f"Seizure at {period.when(t)}",
        )
        for t in period.seizures_s.tolist()
        if 0 <= t - start_s < row_s
    ]
    return Row(
        period.when(start_s),
        [(x(t), text) for t, text in _ticks(period, start_s, row_s)],
        _curve(period.t, period.firing_power, start_s, row_s, longest_s),
        _curve(*other, start_s, row_s, longest_s) if other else "",
        boxes(blind),
        boxes(Spans.around(list(leads_s), -policy.refractory_s, -policy.sph_s)),
        alarms,
        seizures,
    )


def _ticks(period: Period, start_s: float, row_s: float) -> list[tuple[float, str]]:
    step_s = 60 * next((m for m in _TICK_MIN if row_s / 60 / m <= 12), _TICK_MIN[-1])
    moment = period.clock(start_s)
    into_day_s = moment.hour * 3600 + moment.minute * 60 + moment.second if moment else start_s
    ticks = []
    for t in np.arange(start_s + -into_day_s % step_s, start_s + row_s, step_s).tolist():
        moment = period.clock(t + 0.5)
        elapsed = f"{t // 3600:.0f}:{t % 3600 // 60:02.0f}"
        ticks.append(
            (t, format(moment, "%d %b" if step_s > 43_200 else "%H:%M") if moment else elapsed)
        )
    return ticks


def _curve(t: Times, values: Times, start_s: float, row_s: float, window_s: float) -> str:
    """An SVG path through each pixel's highest value, so that no peak is lost. Gaps break it."""
    shown = slice(*np.searchsorted(t, (start_s, start_s + row_s)))
    columns, first = np.unique((t[shown] - start_s) / row_s * WIDTH // 1, return_index=True)
    if not len(first):
        return ""
    heights = np.round(100 - 100 * np.maximum.reduceat(values[shown], first))
    breaks = np.diff(columns, prepend=-np.inf) > 1 + 1.5 * window_s / row_s * WIDTH
    flat = np.zeros(len(heights), bool)
    flat[1:-1] = (heights[:-2] == heights[1:-1]) & (heights[1:-1] == heights[2:]) & ~breaks[2:]
    points = np.column_stack((breaks, columns, heights))[breaks | ~flat].astype(int).tolist()
    return "".join(f"{'M' if new else 'L'}{column} {height}" for new, column, height in points)
