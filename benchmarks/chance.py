"""How often each test, and the gate, passes alarms that carry no information.

Run it as ``python -m benchmarks.chance``. Everything here is simulated.
"""

from collections.abc import Callable

import numpy as np

from device_runtime.prediction.firing_power import AlarmPolicy
from training.evaluation import Gate, Spans, score_alarms
from training.evaluation.gate import ALPHA
from training.evaluation.spans import Times

SEQUENCES = 1000
_POLICY = AlarmPolicy()
_HOUR_S = 3600


def _poisson(per_hour: float) -> Callable[[np.random.Generator, float], Times]:
    return lambda rng, end_s: rng.uniform(0, end_s, rng.poisson(per_hour * end_s / _HOUR_S))


def _at_night(rng: np.random.Generator, end_s: float) -> Times:
    times_s = _poisson(1)(rng, end_s)
    return times_s[(times_s / _HOUR_S + rng.uniform(0, 24)) % 24 < 8]


def _periodic(rng: np.random.Generator, end_s: float) -> Times:
    period_s = rng.uniform(1, 8) * _HOUR_S
    return np.arange(rng.uniform(0, period_s), end_s, period_s, dtype=np.float64)


ALARMS = {
    "random, 0.1 an hour": _poisson(0.1),
    "random, 0.24 an hour": _poisson(0.24),
    "random, 0.86 an hour": _poisson(0.86),
    "only at night": _at_night,
    "periodic": _periodic,
}


def pass_rates(alarms: str, gaps: bool = False, seed: int = 0) -> dict[str, float]:
    """The share of sequences that pass, with 1 to 5 test seizures, 5 to 20 hours apart.

    With ``gaps``, only the hour before each seizure and a quarter of every other is recorded.
    """
    rng = np.random.default_rng(seed)
    passed = np.zeros(3)
    for sequence in range(SEQUENCES):
        onsets_s = np.cumsum(rng.uniform(5, 20, rng.integers(1, 6))) * _HOUR_S
        watched = Spans([0], onsets_s[-1:])
        if gaps:
            lost = Spans.around(np.arange(0, onsets_s[-1], _HOUR_S), _HOUR_S / 4, _HOUR_S)
            watched -= lost - Spans.around(onsets_s, -_HOUR_S, 0)
        alarms_s = ALARMS[alarms](rng, onsets_s[-1])
        alarms_s = alarms_s[watched.contains(alarms_s)]
        score = score_alarms(alarms_s, watched, tested_s=onsets_s, policy=_POLICY, seed=sequence)
        passed += score.t_test_p_value < ALPHA, score.p_value < ALPHA, Gate().judge(score).validated
    return dict(zip(("t-test", "rank test", "gate"), (passed / SEQUENCES).tolist(), strict=True))


def main() -> None:
    """Print the table of docs/reference/evaluation.md."""
    print("| Alarms | Published t-test | Rank test | Gate |\n|---|---|---|---|")
    for alarms, gaps in [*((name, False) for name in ALARMS), ("random, 0.86 an hour", True)]:
        shares = " | ".join(f"{share:.1%}" for share in pass_rates(alarms, gaps).values())
        print(f"| {alarms}{', with gaps' * gaps} | {shares} |")


if __name__ == "__main__":
    main()
