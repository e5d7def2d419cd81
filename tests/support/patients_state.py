"""A state folder as a device would have left it, written without running one."""

from device_runtime.state.diary import DiaryEntry
from device_runtime.state.eeg.recorder import Recorder
from device_runtime.state.folder import StateFolder
from device_runtime.state.journal import Journal


def record(path, info, blocks, seizures_s=(), entries=(), **start):
    """One run of the service. ``start`` adds to the journal's entry for it."""
    folder, blocks = StateFolder(path), list(blocks)
    path.mkdir(exist_ok=True)
    recorder = Recorder(
        folder.eeg, info, 10**8, lambda t: None, inverted=start.get("invert", False)
    )
    for block in blocks:
        recorder.write(block)
    recorder.close()
    facts = {
        "source": "test",
        "simulated": True,
        "channels": info.channels,
        "rate_hz": info.rate_hz,
        "mains_hz": 50,
    }
    with Journal(folder.journal, "create") as journal:
        t = blocks[0].start / info.rate_hz
        journal.append([{"type": "start", "t": t, **facts, **start}, *entries])
        for onset_s in seizures_s:
            journal.save_diary_entry(DiaryEntry(0, onset_s, 60, "user", "confirmed", ""))
    return folder
