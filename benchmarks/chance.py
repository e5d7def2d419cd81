"""How often the gate passes alarms that carry no information, and alarms that do.

Run it as ``python -m benchmarks.chance``. Everything here is simulated, and seeded.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import product

import numpy as np

from device_runtime.prediction.firing_power import AlarmPolicy
from training.evaluation import Gate, Score, Spans, score_alarms
from training.evaluation.chance import DAY_S, first_warning
from training.evaluation.gate import ALPHA
from training.evaluation.spans import Times
from training.prediction.data.plan import SEIZURES_TO_VALIDATE, TRAINING_SHARE

SEQUENCES = 1000
RETRAININGS = 20
_POLICY = AlarmPolicy()
_HOUR_S = 3600

Alarms = Callable[[np.random.Generator, Times], Times]
"""From the onsets. Those without information use only the times between them."""


def _poisson(per_hour: float) -> Alarms:
    def draw(rng: np.random.Generator, onsets_s: Times) -> Times:
        end_s = float(onsets_s[-1])
        return rng.uniform(0, end_s, rng.poisson(per_hour * end_s / _HOUR_S))

    return draw


def _at_night(rng: np.random.Generator, onsets_s: Times) -> Times:
    times_s = _poisson(1)(rng, onsets_s)
    return np.extract((times_s / _HOUR_S + rng.uniform(0, 24)) % 24 < 8, times_s)


def _periodic(rng: np.random.Generator, onsets_s: Times) -> Times:
    period_s = rng.uniform(1, 8) * _HOUR_S
    return np.arange(rng.uniform(0, period_s), onsets_s[-1], period_s, dtype=np.float64)


def _once_between(rng: np.random.Generator, onsets_s: Times) -> Times:
    return rng.uniform(np.append(0, onsets_s[:-1]) + _POLICY.sop_s, onsets_s - _POLICY.sph_s)


def informed(sensitivity: float, false_per_hour: float) -> Alarms:
    """A model that reads the EEG."""

    def draw(rng: np.random.Generator, onsets_s: Times) -> Times:
        true_s = onsets_s - rng.uniform(_POLICY.sph_s, _POLICY.refractory_s, len(onsets_s))
        kept = rng.random(len(onsets_s)) < sensitivity
        return np.append(true_s[kept], _poisson(false_per_hour)(rng, onsets_s))

    return draw


ALARMS: dict[str, Alarms] = {
    "random, 0.1 an hour": _poisson(0.1),
    "random, 0.24 an hour": _poisson(0.24),
    "random, 0.86 an hour": _poisson(0.86),
    "only at night": _at_night,
    "periodic": _periodic,
    "one between each two seizures": _once_between,
}


def pass_rates(
    alarms: Alarms, gaps: bool = False, sequences: int = SEQUENCES, seed: int = 0
) -> list[float]:
    """The shares that pass the t-test, the rank test and the gate, with 1 to 5 test seizures.

    With ``gaps``, only the hour before each seizure and a quarter of every other is recorded.
    """
    rng = np.random.default_rng(seed)
    passed = np.zeros(3)
    for sequence in range(sequences):
        onsets_s = _onsets(rng, int(rng.integers(1, 6)))
        watched = Spans([0], onsets_s[-1:])
        if gaps:
            lost = Spans.around(np.arange(0, onsets_s[-1], _HOUR_S), _HOUR_S / 4, _HOUR_S)
            watched -= lost - Spans.around(onsets_s, -_HOUR_S, 0)
        alarms_s = alarms(rng, onsets_s)
        alarms_s = alarms_s[watched.contains(alarms_s)]
        score = score_alarms(alarms_s, watched, tested_s=onsets_s, policy=_POLICY, seed=sequence)
        passed += score.t_test_p_value < ALPHA, score.p_value < ALPHA, Gate().judge(score).validated
    return list(passed / sequences)


def series_rates(
    alarms: Alarms, seizures: Iterable[int], sequences: int = SEQUENCES, seed: int = 0
) -> list[float]:
    """The shares that ever pass when trained with each count of seizures in turn: were every look
    taken as the only one, and with the looks counted. Each model alarms anew, the worst case.
    """
    rng, counts = np.random.default_rng(seed), list(seizures)
    passed = np.zeros(2)
    for _ in range(sequences):
        onsets_s, ever = _onsets(rng, max(counts)), np.zeros(2, bool)
        for look, count in enumerate(counts, 1):
            if not ever.all() and (
                score := _held_out(alarms(rng, onsets_s[:count]), onsets_s[:count])
            ):
                ever |= [gate.judge(score).validated for gate in (Gate(), Gate(look=look))]
        passed += ever
    return list(passed / sequences)


def clock_rates(
    seizures: int, daily: float, spread_s: float, sequences: int = SEQUENCES, seed: int = 0
) -> list[float]:
    """For seizures at about 03:00 on a share of days: how often a daily alarm passes the rank test
    and the gate, and how often a model that reads the EEG passes the gate.
    """
    rng = np.random.default_rng(seed)
    passed = np.zeros(3)
    for _ in range(sequences):
        days = np.cumsum(rng.geometric(daily, seizures))
        onsets_s = days * DAY_S + rng.normal(3 * _HOUR_S, spread_s, seizures)
        clock_s = np.arange(3 * _HOUR_S - 1500, onsets_s[-1], DAY_S, dtype=np.float64)
        if score := _held_out(clock_s, onsets_s):
            passed[:2] += score.p_value < ALPHA, Gate().judge(score).validated
        if score := _held_out(informed(0.9, 0.02)(rng, onsets_s), onsets_s):
            passed[2] += Gate().judge(score).validated
    return list(passed / sequences)


def _onsets(rng: np.random.Generator, count: int) -> Times:
    return np.cumsum(rng.uniform(5, 20, count)) * _HOUR_S


def _held_out(alarms_s: Times, onsets_s: Times) -> Score | None:
    """As `train` splits them. None, to save time, where too few are predicted to pass."""
    split = round(TRAINING_SHARE * len(onsets_s))
    tested_s = onsets_s[split:]
    if (
        np.isfinite(first_warning(np.sort(alarms_s), tested_s, _POLICY)).mean()
        < Gate.min_sensitivity
    ):
        return None
    watched = Spans([onsets_s[split - 1] + _POLICY.sop_s], onsets_s[-1:])
    return score_alarms(alarms_s, watched, tested_s=tested_s, seizures_s=onsets_s, policy=_POLICY)


def _retrainings(count: int) -> range:
    return range(SEIZURES_TO_VALIDATE, SEIZURES_TO_VALIDATE + count)


def _tables() -> Iterator[tuple[str, dict[str, list[float]]]]:
    single = {name: pass_rates(alarms) for name, alarms in ALARMS.items()}
    single["random, 0.86 an hour, with gaps"] = pass_rates(_poisson(0.86), gaps=True)
    yield "Alarms | Published t-test | Rank test | Gate", single
    series = {"20 retrainings": _retrainings(RETRAININGS), "12 tries on 5 seizures": [5] * 12}
    names = ("random, 0.1 an hour", "random, 0.24 an hour", "one between each two seizures")
    yield (
        "Alarms | Looks | Not counted | Counted",
        {f"{a} | {b}": series_rates(ALARMS[a], series[b]) for b, a in product(series, names)},
    )
    yield (
        "Sensitivity, false alarms an hour | Retrainings | Not counted | Counted",
        {
            f"{hits}, {rate} | {count}": series_rates(informed(hits, rate), _retrainings(count))
            for (hits, rate), count in product(((0.9, 0.02), (0.7, 0.1)), (1, 5, RETRAININGS))
        },
    )
    yield (
        "Seizures | On days | Spread | Clock, rank test | Clock, gate | EEG model, gate",
        {
            f"{count} | {words} | {minutes} min": clock_rates(count, daily, 60 * minutes)
            for (daily, words), count, minutes in product(
                ((1, "every"), (0.3, "3 in 10")), (5, 15), (10, 30)
            )
        },
    )


def main() -> None:
    """Print the tables of docs/results/gate.md."""
    for heading, rows in _tables():
        print(f"| {heading} |\n{'|---' * (heading.count('|') + 1)}|")
        for name, shares in rows.items():
            print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |")
        print(flush=True)


if __name__ == "__main__":
    main()
