"""Open a recording or a patient folder."""

from functools import partial
from pathlib import Path

from device_runtime.errors import RecordingError
from device_runtime.recordings.edf.header import BYTES_PER_PART, looks_like_edf
from device_runtime.recordings.edf.reader import EdfFile
from device_runtime.recordings.folder import EDF_SUFFIXES, survey
from device_runtime.recordings.libraries import formats
from device_runtime.recordings.model import EmptyRecordingError, SignalFile
from device_runtime.recordings.options import ReadOptions
from device_runtime.recordings.ordering import lay_out, without_twins
from device_runtime.recordings.probe import check_units
from device_runtime.recordings.recording import Recording
from device_runtime.recordings.seizures.lists import is_seizure_list, recording_key
from device_runtime.recordings.seizures.placing import find_seizures
from device_runtime.recordings.tables.reader import TableFile


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Open a file, or a patient folder as one stream with gaps between its files.

    Raises:
        RecordingError: It cannot be read without guessing. The message names what settles it.
    """
    path, options = Path(path), options or ReadOptions()
    try:
        contents = survey(formats.main_file(path) if path.is_file() else path, options.diary)
        files = []
        for found in contents.recordings:
            try:
                files.append(_open_file(found, options))
            except EmptyRecordingError as error:
                if found == contents.recordings[-1] and not files:
                    raise
                contents.notes.append(f"{error}; it is left out")
                if own := contents.sidecars.pop(recording_key(found), None):
                    contents.orphans.append(own)
        files = without_twins(
            files, lambda p: recording_key(p) in contents.sidecars, contents.notes
        )
        parts = lay_out(files, contents.scans, options, contents.notes)
        seizures = partial(find_seizures, contents=contents, options=options)
        recording = Recording(path, parts, options, seizures)
    except OSError as error:
        raise RecordingError(f"cannot read {error.filename or path}: {error.strerror}") from error
    for note in contents.notes:
        recording.note(note)
    return recording


def _open_file(path: Path, options: ReadOptions) -> SignalFile:
    with path.open("rb") as raw:
        head = raw.read(BYTES_PER_PART)
    file: SignalFile
    if not head:
        raise EmptyRecordingError(f"{path} is empty: copy or record it again")
    if looks_like_edf(head) or path.suffix.lower() in EDF_SUFFIXES:
        file = EdfFile(path, options)
    elif formats.format_of(path) == "XDF":
        from device_runtime.recordings.libraries.xdf_file import XdfFile

        file = XdfFile(path, options)
    elif formats.format_of(path):
        from device_runtime.recordings.libraries.mne_file import MneFile

        file = MneFile(path, options)
    elif is_seizure_list(path, options):
        raise RecordingError(
            f"{path} lists seizures and holds no EEG: name the recording or its folder"
        )
    else:
        formats.refuse_unread(path)
        file = TableFile(path, options)
    check_units(file, options.units is not None)
    return file
