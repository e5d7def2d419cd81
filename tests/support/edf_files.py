"""Builds EDF files byte by byte, so that tests can make the broken ones that no library will."""

from dataclasses import dataclass

import numpy as np

from device_runtime.recordings import ReadOptions, open_recording


@dataclass
class Signal:
    label: str
    rate_hz: float = 128
    unit: str | bytes = "uV"
    physical: tuple = (-3276.8, 3276.7)
    digital: tuple = (-32768, 32767)
    counts: np.ndarray | None = None


def counts(index, length):
    """What signal number `index` stores unless told otherwise: 0.1 µV each by default."""
    return np.random.default_rng(index).normal(0, 200, length).round()


def edf(
    path,
    signals=("Fp1", "Fp2"),
    records=10,
    *,
    record_s=1,
    start="05.05.21 10.00.00",
    stamps=None,
    texts=(),
    width=2,
    **fields,
):
    """`stamps` are record times, `texts` raw annotations, and `fields` replace the header's."""
    signals = [Signal(s) if isinstance(s, str) else s for s in signals]
    lengths = [round(s.rate_hz * float(record_s)) for s in signals]
    rows = [
        (s.label, "", s.unit, *s.physical, *s.digital, "", n, "")
        for s, n in zip(signals, lengths, strict=True)
    ]
    plus = stamps is not None or bool(texts)
    notes = b"".join(text + b"\0" for text in texts)
    room = 20 + len(notes)
    if plus:
        rows.append(("EDF Annotations", "", "", -1, 1, -32768, 32767, "", room, ""))
    fixed = {
        "version": (b"\xffBIOSEMI" if width == 3 else "0", 8),
        "patient": ("X", 80),
        "recording": ("X", 80),
        "date": (start[:8], 8),
        "time": (start[9:], 8),
        "size": (256 * (len(rows) + 1), 8),
        "kind": ("EDF+D" if stamps else "EDF+C" * plus, 44),
        "count": (records, 8),
        "duration": (record_s, 8),
        "signal_count": (len(rows), 4),
    }
    parts = [_field(fields.get(name, value), size) for name, (value, size) in fixed.items()]
    for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        parts += [_field(row[column], size) for row in rows]
    data = [
        (counts(i, n * records) if s.counts is None else s.counts).astype("<i4").reshape(records, n)
        for i, (s, n) in enumerate(zip(signals, lengths, strict=True))
    ]
    for record in range(records):
        parts += [d[record].view("u1").reshape(-1, 4)[:, :width].tobytes() for d in data]
        if plus:
            stamp = stamps[record] if stamps else record * float(record_s)
            text = f"{stamp:+}\x14\x14\0".encode() + (b"" if record else notes)
            parts.append(text.ljust(width * room, b"\0"))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(parts))
    return path


def _field(value, size):
    return (value if isinstance(value, bytes) else str(value).encode()).ljust(size)[:size]


def read(path, **options):
    return open_recording(path, ReadOptions(**options))


def samples(recording):
    return np.concatenate([block.samples_uv for block in recording.blocks()], axis=1)


def times(recording):
    return [(seizure.onset_s, seizure.duration_s) for seizure in recording.seizures]


def noted(recording, words):
    return any(words in note for note in recording.notes)
