"""The device's judgement of its bundle, on the seizures that the household has confirmed.

It is asked again and again, so it calls a failure only on strong evidence. It reads no window.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.typing import NDArray

from device_runtime.inference.bundle import Bundle
from device_runtime.prediction.onsets import late_entries
from device_runtime.state.diary import REJECTED, DiaryEntry, confirmed_seizures
from device_runtime.state.history import TrueTime
from device_runtime.state.journal import Journal

_CLEARLY = 0.002
"""The chance of so bad a record from a model at the gate's limits. Six misses running are less."""
_LATEST_SEIZURES = 20
_LATEST_ALARMS = 100
_POSTICTAL_S = 1800


@dataclass(frozen=True)
class TrackRecord:
    """What one bundle has done on this device, in shadow or not.

    Attributes:
        seizures: Confirmed lead seizures, for which it watched half of the time to warn or more.
        false_alarms: Alarms with no seizure near them, confirmed or possible.
        hours: In which it judged the EEG.
        failure: Why a validated bundle has clearly failed, as a clause; or None.
    """

    seizures: int
    predicted: int
    false_alarms: int
    hours: float
    failure: str | None


@dataclass(frozen=True)
class _Limits:
    min_sensitivity: float = 0.65
    max_false_alarms_per_hour: float = 0.15


def track_record(journal: Journal, bundle: Bundle) -> TrackRecord:
    """Judge ``bundle`` on all the time in which the device ran it."""
    true, policy = TrueTime(journal.clock()), bundle.policy
    changes = list(journal.entries(["bundle"]))
    ours = np.array([False, *(change["id"] == bundle.id for change in changes)])
    changed_t = [change["t"] for change in changes]
    stretches = _cut(journal.watched(judged=True), changed_t)
    stretches = stretches[ours[np.searchsorted(changed_t, stretches[:, 1])]]
    if not len(stretches):
        return TrackRecord(0, 0, 0, 0.0, None)
    edges_s = np.column_stack((true(stretches[:, 0]), true(stretches[:, 1], ending=True))).ravel()
    so_far_s = np.append(0, np.cumsum(edges_s[1::2] - edges_s[::2])).repeat(2)[1:-1]

    def watched_s(from_s: float, to_s: float) -> float:
        return float(np.ptp(np.interp((from_s, to_s), edges_s, so_far_s)))

    alarms_t = np.array([alarm["t"] for alarm in journal.entries(["alarm"])])
    alarms_s = true(alarms_t[ours[np.searchsorted(changed_t, alarms_t)]], ending=True)
    diary = [true.entry(entry) for entry in journal.diary()]
    began_s = {late.onset_s: late.began_s for late in late_entries(diary).values()}
    hits = []
    for onset_s in _lead_onsets_s(diary, bundle):
        from_s, to_s = onset_s - policy.refractory_s, onset_s - policy.sph_s
        if watched_s(from_s, to_s) >= policy.sop_s / 2:
            to_s = began_s.get(onset_s, onset_s) - policy.sph_s
            hits.append(bool(((from_s <= alarms_s) & (alarms_s <= to_s)).any()))
    marks_s = np.sort([entry.onset_s for entry in diary if entry.status != REJECTED])
    near = np.searchsorted(marks_s, alarms_s + policy.refractory_s, "right") > np.searchsorted(
        marks_s, alarms_s - min(_POSTICTAL_S, policy.sop_s)
    )
    false_s = alarms_s[~near & (alarms_s + policy.refractory_s <= edges_s[-1])]
    hours_since = [watched_s(t, math.inf) / 3600 for t in false_s[::-1][:_LATEST_ALARMS]]
    limits = _Limits()
    with suppress(msgspec.ValidationError):
        limits = msgspec.convert(bundle.evidence.details.get("gate"), _Limits)
    failure = _too_few(hits, limits.min_sensitivity) or _too_many(
        hours_since, limits.max_false_alarms_per_hour
    )
    totals = (len(hits), sum(hits), len(false_s), float(so_far_s[-1]) / 3600)
    return TrackRecord(*totals, failure if bundle.validated else None)


def _cut(stretches: NDArray[np.float64], at_t: list[float]) -> NDArray[np.float64]:
    """The same stretches, none of which spans one of these times."""
    edges_t = np.sort(stretches.ravel())
    inside_t = np.array([t for t in at_t if np.searchsorted(edges_t, t) % 2])
    return np.sort(np.append(edges_t, inside_t.repeat(2))).reshape(-1, 2)


def _lead_onsets_s(diary: list[DiaryEntry], bundle: Bundle) -> list[float]:
    """A model is tested on the first seizure of a cluster, so it answers for no other."""
    policy = bundle.policy
    spacing_s = bundle.training.spacing_s if bundle.training else policy.refractory_s + policy.sop_s
    onsets_s = np.array([seizure.onset_s for seizure in confirmed_seizures(diary)])
    return list(onsets_s[np.diff(onsets_s, prepend=-np.inf) >= spacing_s])


def _too_few(hits: list[bool], sensitivity: float) -> str | None:
    """The longest run of latest seizures that is clearly bad: old hits excuse no decay."""
    share = min(max(sensitivity, 0), 0.9)  # A gate that asked for all cannot mean it for ever.
    for count in range(min(len(hits), _LATEST_SEIZURES), 0, -1):
        found = sum(hits[-count:])
        terms = (
            math.comb(count, k) * share**k * (1 - share) ** (count - k) for k in range(found + 1)
        )
        if sum(terms) < _CLEARLY:
            return f"it predicted {found} of the last {count} seizures"
    return None


def _too_many(hours_since: list[float], per_hour: float) -> str | None:
    """Likewise, from the hours watched since each false alarm, latest first.

    Twice the limit is allowed, since a seizure that nobody noted makes its alarm look false.
    """
    for later, hours in reversed(list(enumerate(hours_since))):
        expected = min(2 * max(per_hour, 0.01) * hours, _LATEST_ALARMS)
        terms = np.cumprod(expected / np.arange(1, later))
        if later and 1 - math.exp(-expected) * (1 + terms.sum()) < _CLEARLY / 10:
            return f"it gave {later + 1} false alarms in the last {hours:.0f} hours that it watched"
    return None
