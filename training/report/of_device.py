"""The report of a device's own record."""

import math
from collections import Counter
from itertools import groupby
from typing import Any

import numpy as np

from device_runtime.prediction.firing_power import AlarmPolicy
from device_runtime.prediction.onsets import late_entries
from device_runtime.state.history import DeviceHistory
from training.evaluation import Score, Spans, score_windows
from training.evaluation.chance import first_warning
from training.evaluation.gate import ALPHA, CLOCK_DAYS, MIN_TEST_SEIZURES, p_words, record
from training.evaluation.score import usual_postictal_s
from training.report.period import Period
from training.report.sections import shared_sections


def device_context(device: DeviceHistory) -> dict[str, Any]:
    """The template's values.

    Every confirmed seizure counts from when a bundle was installed, even if the device was off
    or blind at the time: the wearer went unwarned all the same.
    """
    policy, score = _score(device, -math.inf, math.inf)
    onsets_s = np.array([seizure.onset_s for seizure in device.seizures])
    period = Period(
        device.window_t,
        device.window_s,
        device.usable,
        device.probability,
        device.firing_power,
        policy,
        usual_postictal_s(policy.sop_s),
        onsets_s,
        score,
        device.clock.at,
    )
    sounded_s = np.sort([alarm.t for alarm in device.alarms if not alarm.shadow])
    tested_s = np.array([seizure.onset_s for seizure in score.seizure_outcomes])
    span_s = np.ptp(device.window_t) + policy.window_s if len(device.window_t) else 0
    return shared_sections(period) | {
        "title": "Device report",
        "device": device,
        "sentence": _sentence(device, score),
        "simulated": device.simulated,
        "span_s": span_s,
        "alarms": sorted(device.alarms, key=lambda alarm: alarm.t),
        "warned": int(np.isfinite(first_warning(sounded_s, tested_s, policy)).sum()),
        "mixed_horizons": len({(alarm.sph_s, alarm.sop_s) for alarm in device.alarms}) > 1,
        "bundles": [
            (from_s, name, validated, record(_score(device, from_s, to_s)[1]))
            for from_s, to_s, name, validated in _installed(device)
        ],
        "faults": Counter(str(fault.code) for fault in device.faults if fault.active),
    }


def _installed(device: DeviceHistory) -> list[tuple[float, float, str, bool]]:
    """From when to when each bundle ran. A restart with the same one is no change."""
    changes = [next(same) for _, same in groupby(device.bundles, lambda entry: entry[1])]
    ends_s = [t for t, _, _ in changes[1:]] + [math.inf]
    return [
        (from_s, to_s, name, validated)
        for (from_s, name, validated), to_s in zip(changes, ends_s, strict=False)
        if name is not None
    ]


def _score(device: DeviceHistory, from_s: float, to_s: float) -> tuple[AlarmPolicy, Score]:
    alarms = [alarm for alarm in device.alarms if from_s < alarm.t <= to_s]
    windows = slice(*np.searchsorted(device.window_t, (from_s, to_s), "right"))
    installed = _installed(device)
    ran = [device.horizons_s.get(name, ()) for since_s, _, name, _ in installed if since_s < to_s]
    horizons_s = (alarms[-1].sph_s, alarms[-1].sop_s) if alarms else ran[-1] if ran else ()
    lengths_s = device.window_s[windows]
    policy = AlarmPolicy(lengths_s[-1] if len(lengths_s) else AlarmPolicy.window_s, *horizons_s)
    with_model = Spans([each[0] for each in installed], [each[1] for each in installed])
    onsets_s = np.array([seizure.onset_s for seizure in device.seizures])
    return policy, score_windows(
        [alarm.t for alarm in alarms],
        device.window_t[windows],
        device.probability[windows],
        window_s=lengths_s,
        tested_s=onsets_s[(with_model & Spans([from_s], [to_s])).contains(onsets_s)],
        seizures_s=onsets_s,
        policy=policy,
        postictal_s=usual_postictal_s(policy.sop_s),
        ongoing=True,
        under_way=Spans.of_seizures(device.seizures),
        late=list(late_entries(device.diary).values()),
    )


def _sentence(device: DeviceHistory, score: Score) -> str:
    watched = f"The device watched for {device.watched_s / 3600:.1f} hours"
    if not score.watched_hours and not score.seizures:
        return f"{watched}, and made no prediction."
    if not score.seizures:
        return f"{watched}, and {record(score)}. No seizure has yet tested it."
    if score.seizures < MIN_TEST_SEIZURES:
        return f"{watched}, and {record(score)}. One seizure is too few to judge it by."
    chance = "better than chance" if score.p_value < ALPHA else "no better than chance could do"
    chance += f" ({p_words(score.p_value)})"
    if score.p_value < ALPHA <= score.clock_p_value and score.clock_days >= CLOCK_DAYS:
        chance += ", though a daily alarm clock could explain it"
    return f"{watched}, and {record(score)}, which is {chance}."
