"""A corpus file: which recordings there are, what each set teaches, and whose they are."""

import re
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from device_runtime.errors import InputError
from training.people import person_of, split_of

PUBLIC = Path(__file__).with_name("public.toml")
Split = Literal["train", "validation", "test"]


class RecordingSet(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """One ``[[set]]``. docs/reference/denoiser.md explains each key."""

    files: str
    role: Literal["clean", "ica", "artefacts", "seizures", "sleep", "rhythms"]
    ictal_files: str = ""
    person: str = ""
    split: Split | None = None
    channels: tuple[str, ...] | None = None
    minutes: Annotated[float, msgspec.Meta(gt=0)] = 60
    mains_hz: Literal[50, 60] = 50
    gamma: bool = False
    credit: str = ""

    def __post_init__(self) -> None:
        if not self.files or any(Path(p).is_absolute() for p in (self.files, self.ictal_files)):
            raise ValueError("files must be a pattern within the corpus's folder")
        try:
            re.compile(self.person)
        except re.error as error:
            raise ValueError(f"person is not a regular expression ({error})") from error

    def by_person(self, root: Path, pattern: str) -> dict[str, list[Path]]:
        """The files under ``root`` that match ``pattern``."""
        people: dict[str, list[Path]] = {}
        for path in sorted(root.glob(pattern)) if pattern else ():
            people.setdefault(self._person(path, root), []).append(path)
        return people

    def _person(self, path: Path, root: Path) -> str:
        if not self.person:
            return person_of(path)
        if match := re.search(self.person, path.relative_to(root).as_posix()):
            return match[0]
        raise InputError(f"person = '{self.person}' finds nobody in {path}: change it, or files")


class People(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Who is held out. Everybody else is fitted."""

    validation: frozenset[str]
    test: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        if both := self.validation & self.test:
            raise ValueError(f"{min(both)} is in both validation and test")


class CorpusFile(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The whole file."""

    sets: tuple[RecordingSet, ...] = msgspec.field(name="set")
    people: People | None = None

    def split_of(self, person: str) -> str:
        """``train``, ``validation`` or ``test``."""
        if self.people is None:
            return split_of(person)
        held = "validation" if person in self.people.validation else "train"
        return "test" if person in self.people.test else held


def read_corpus_file(path: Path) -> CorpusFile:
    """Every failure is an `InputError`."""
    try:
        return msgspec.toml.decode(path.read_bytes(), type=CorpusFile)
    except OSError as error:
        raise InputError(f"cannot open the corpus {path}: {error.strerror}") from error
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(
            f"{path} is not a corpus file ({error}): see docs/reference/denoiser.md"
        ) from error
