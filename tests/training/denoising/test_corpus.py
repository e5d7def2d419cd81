import numpy as np
import pytest

from device_runtime.errors import InputError
from device_runtime.recordings import EdfSignal, EdfWriter
from tests.support.streams import noise
from training.denoising import events
from training.denoising.corpus import Corpus, load_corpus
from training.denoising.corpus_file import PUBLIC, read_corpus_file
from training.denoising.examples import SCENE, mixed_pairs
from training.denoising.head import ELECTRODES, patch
from training.denoising.loading import band
from training.people import TEST, VALIDATION

FILE = """
[[set]]
files = "rest/*/*.edf"
role = "clean"
person = "sub-[a-z]+"
credit = "Ours"

[[set]]
files = "nights/*.edf"
role = "sleep"

[people]
validation = ["sub-bo"]
test = ["sub-cy", "dee"]
"""


def write(path, samples):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [EdfSignal(name, 256, -2000, 2000) for name in ELECTRODES[: len(samples)]]
    with EdfWriter(path, signals, None) as writer:
        writer.write(band(samples, None, 30))


@pytest.fixture
def described(tmp_path):
    for seed, who in enumerate(("al", "bo", "cy")):
        write(tmp_path / f"rest/sub-{who}/eeg.edf", noise(19, 31 * 256, seed))
    for who in ("dee", "ed"):
        write(tmp_path / f"nights/{who}_1.edf", noise(1, 100 * 256))
    (tmp_path / "nights/ed_1_stages.tsv").write_text(
        "onset\tduration\tstage\n0\t30\twake\n30\t30\tN2\n60\t30\tN3\n90\t10\tREM\n"
    )
    (tmp_path / "corpus.toml").write_text(FILE)
    return tmp_path / "corpus.toml"


def test_a_file_decides_the_roles_and_the_people_and_its_corpus_can_be_mixed(described, tmp_path):
    corpora = load_corpus(described, tmp_path / "work")
    people = {
        split: {who for kind in part.arrays.values() for who in kind}
        for split, part in corpora.parts.items()
    }
    assert people == {
        "train": {"sub-al", "ed"},
        "validation": {"sub-bo"},
        "test": {"sub-cy", "dee"},
    }
    assert corpora.credits == ("Ours",)
    assert [x.shape for x in corpora.parts["train"].arrays["night"]["ed"]] == [(1, 60 * 256)]
    assert all(np.isfinite(x).all() for x in mixed_pairs(corpora.parts["train"], 15, 0, None))


def test_the_cache_follows_a_changed_list_of_stages(described, tmp_path):
    load_corpus(described, tmp_path / "work")
    (tmp_path / "nights/ed_1_stages.tsv").write_text("onset\tduration\tstage\n0\t100\twake\n")
    assert not load_corpus(described, tmp_path / "work").parts["train"].has("night")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"sleep"', '"dozing"', "dozing"),
        ("credit", "credits", "credits"),
        ("nights/", "days/", "nothing in .* matches days"),
        ("nights/", "/nights/", "within the corpus"),
        ("sub-[a-z]+", "sub-(", "regular expression"),
        ("sub-[a-z]+", "patient", "finds nobody"),
        ('["sub-bo"]', '["sub-cy"]', "both validation and test"),
        ('["sub-bo"]', "[]", "no clean EEG of validation"),
        ('"sleep"', '"clean"', "needs 8 referential"),
        ("[people]", "[people", "not a corpus file"),
    ],
)
def test_a_mistake_in_the_file_is_named(described, tmp_path, old, new, cause):
    described.write_text(FILE.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_corpus(described, tmp_path / "work")


def test_every_public_set_is_found_and_every_held_out_person_exists(real_data):
    people = [spec.by_person(real_data, spec.files) for spec in read_corpus_file(PUBLIC).sets]
    assert all(people)
    assert {who for found in people for who in found} > TEST | VALIDATION


def test_scenes_follow_their_seed_whatever_the_material():
    rows = {"clean": 19, "gamma": 19, "blinking": 38, "split_seizure": 38, "bipolar_seizure": 2}
    rows |= dict.fromkeys(("eye", "muscle", "heart", "sleep", "rhythm"), 1)
    arrays = {kind: {"A": [noise(count, 20 * 256)]} for kind, count in rows.items()}
    arrays |= {kind: {"A": [noise(2, 19 + 384)]} for kind in ("pop", "motion", "tensing")}
    first, second = (list(mixed_pairs(Corpus(arrays), 30, 0, None)) for _ in range(2))
    assert {pair.shape[2] for pair in first} == {SCENE}
    assert all(np.isfinite(a).all() and (a == b).all() for a, b in zip(first, second, strict=True))


def test_events_are_what_was_added_and_quiet_eeg_has_none():
    quiet = noise(19, 60 * 256)
    assert events.of_head(quiet) == events.Found([], None)
    samples, eyes, pop = quiet.copy(), patch(np.array((0, 1.2)), 0.7), 600 * np.hanning(80)
    for start in (2000, 5000, 8000):
        samples[:, start : start + 90] += 300 * eyes[:, None] * np.hanning(90)
    samples[8, 12_000:12_080] += pop
    found = events.of_head(samples)
    assert abs(np.corrcoef(found.eyes[0], eyes)[0, 1]) > 0.98
    ((kind, stored),) = found.entries
    event = stored[:, :19].T @ stored[:, 19:]
    assert (kind, np.abs(event).max(axis=1).argmax()) == ("pop", 8)
    assert event[8].max() == pytest.approx(600, rel=0.1)
