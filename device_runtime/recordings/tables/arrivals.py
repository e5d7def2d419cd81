"""What time stamps say of the rate and of lost samples, when they were made on arrival.

Such stamps come in bursts, repeat and jitter, but a sample never arrives before it is taken. So a
delay is made up again soon, and a loss leaves every later sample late for good.
"""

import numpy as np

from device_runtime.recordings.tables.counters import Column, Counts

_FASTEST = 1.005  # No amplifier's clock runs faster than this against the computer's.
_PAUSE_S = 0.77  # Bursts come up to half a second apart.


def is_even(steps_s: Column) -> bool:
    """Whether the stamps were computed from the samples' numbers, and not read off a clock."""
    if _grid_step_s(steps_s):
        return True
    typical_s = np.median(steps_s)
    if not typical_s > 0 or steps_s.min() <= 0.45 * typical_s:
        return False
    # Rows are evenly spaced within a burst too, but then most of the time passes between bursts.
    long_s = steps_s[steps_s > 1.6 * typical_s]
    if len(long_s) < 3:
        return True
    if catches_up(steps_s / typical_s):
        return False
    pause_s = np.median(long_s)
    bursts = pause_s * len(long_s) > typical_s * len(steps_s)
    return not (bursts and (pause_s < _PAUSE_S or typical_s < 2e-4))


def catches_up(steps: Column) -> bool:
    """Whether long steps, in samples, are followed by short ones: they are delays, not losses."""
    after = steps[1:][steps[:-1] > 1.6]
    return len(after) > 2 and bool(np.median(after) < 0.7)


def even_rate_hz(steps_s: Column) -> float:
    typical_s = _grid_step_s(steps_s) or np.median(steps_s)
    return float(1 / steps_s[steps_s < 1.6 * typical_s].mean())


def _grid_step_s(steps_s: Column) -> float | None:
    """The step of exact stamps, if so many samples are lost that it is not the median."""
    step_s = float(np.quantile(steps_s, 0.1))
    if not 0 < 0.7 * step_s < steps_s.min():
        return None
    steps = steps_s / step_s
    one, two, three = (np.mean(np.abs(steps - count) < 0.1 * count) for count in (1, 2, 3))
    exact = np.mean(np.abs(steps - np.rint(steps)) < 0.1 * steps) > 0.99
    return step_s if exact and one > two > three > 0.05 and np.mean(steps > 30) < 0.01 else None


def typical_rate_hz(times_s: Column, places: Counts) -> float | None:
    """The rate between the losses, or None if the stamps are too few to tell.

    Rows over time would be too low by the share that was lost. This takes the commonest pace over
    the shortest stretch for which the jitter lets one stand out.
    """
    steps_s = np.diff(times_s)
    lag = max(1, min(len(steps_s) // 4, 2048))
    rough_s = np.median((times_s[lag:] - times_s[:-lag]) / (places[lag:] - places[:-lag]))
    ends = np.flatnonzero(steps_s > 0.5 * rough_s)  # The last row of each burst is the least late.
    if len(ends) < 3 or not rough_s > 0:
        return None
    times_s, places = times_s[ends], places[ends]
    steps_s, counts = np.diff(times_s), np.diff(places)
    going = np.abs(steps_s - counts * rough_s) < _PAUSE_S
    if steps_s[going].sum() < 1:
        return None
    mean_s = float(steps_s[going].sum() / counts[going].sum())
    for lag in (64, 128, 256, 512, 1024, 2048):
        later = np.searchsorted(places, places + lag)
        later = later[later < len(places)]
        if len(later) < 8:
            break
        spans_s, counts = (
            times_s[later] - times_s[: len(later)],
            places[later] - places[: len(later)],
        )
        paces_s = np.sort(spans_s / counts)
        many = len(paces_s) // 4
        widths_s = paces_s[many:] - paces_s[:-many]
        at = int(widths_s.argmin())
        if widths_s[at] < 0.008 * mean_s:
            pace_s = paces_s[at + many // 2]
            whole = np.abs(spans_s - counts * pace_s) <= 2.5 * pace_s + 5 * widths_s[at] * counts
            pace_s = spans_s[whole].sum() / counts[whole].sum()
            if 0 < pace_s < 1.003 * mean_s:
                # Where nothing is lost, the whole stretch is the better measure.
                return float(1 / (pace_s if pace_s < 0.992 * mean_s else mean_s))
    return 1 / mean_s


def losses(
    late: Column, rate_hz: float, least: float
) -> tuple[list[tuple[int, int, float]], float]:
    """Where the rows become late for good, and the longest delay that was made up again.

    Args:
        late: By how many samples each row's stamp is behind its place.
        least: The smallest loss to look for, in samples.

    Returns:
        For each loss, two rows that it lies between, and its samples.
    """
    tilted = late + (_FASTEST - 1) * np.arange(len(late))
    floor = np.minimum.accumulate(tilted[::-1])[::-1]
    delays, rises = tilted - floor, np.diff(late)
    prompt = np.flatnonzero(delays == 0)
    ends = np.flatnonzero(rises > -0.5)
    if len(ends) > 1:  # Only jitter makes a burst less late than the one before; no loss does.
        jitter = np.maximum(delays[ends[:-1]], -np.diff(late[ends]))
        least = max(least, 0.5 + 1.3 * float(np.quantile(jitter, 0.97)))
    levels, found, since = late[prompt], [], 0
    for at in np.flatnonzero(np.diff(levels) > least / 2).tolist():
        recent = max(since, min(at, int(np.searchsorted(prompt, prompt[at] - rate_hz))))
        size = float(levels[at + 1] - levels[recent : at + 1].min())
        # The last burst may be cut short, and nothing follows to show that it was only delayed.
        unsure = prompt[at + 1] > len(late) - max(2, 2 * delays.max())
        if size > least + unsure * (delays.max() + 1):
            found.append((int(prompt[at]), int(prompt[at + 1]), size))
            since = at + 1
    return found, float(delays.max())
