"""What annotations and the rows of an events file mean."""

import json

import edfio
import numpy as np
import pytest

from device_runtime.recordings import ReadOptions
from device_runtime.recordings.seizures.labels import Meaning, Vocabulary
from seizure_advisor.cli import main
from tests.support.edf_files import counts, noted, read, times

LABELS = {
    Meaning.ONSET: (
        "Seizure over T3|Seizure over the vertex|GTCS onset|Seizure n 2|"
        "Seizure|SZ|sz #2|Sz3 onset|SeizureStart|seizure_begin|"
        "Seizure over left temporal|Seizure onset T3|Seizure onset, left arm jerking|"
        "EEG onset|Ictal onset|Non-convulsive seizure|Focal impaired awareness seizure|"
        "début crise|Début de la crise|Anfallsbeginn|inizio crisi|Начало приступ|発作開始|"
        "sz_gen_m_tonicClonic|sz-foc-ia|cpsz|Electrographic seizure (R temporal)|"
        "Beginn des Anfalls|Początek napadu|začátek záchvatu|발작 시작|癫痫发作|Convulsión"
    ),
    Meaning.END: (
        "Seizure end|sz off|Seizure over|End of seizure|SzEnd|sz_end|seizure_offset|"
        "fin crise|Fin de la crise|Anfall Ende|Anfallsende|fine crisi|einde aanval|"
        "EEG offset|発作終了|seizure 2 stops|Seizure is over|Seizure over (EEG)|"
        "Ende des Anfalls|Anfall (vorbei)|crise terminée|koniec napadu|конец приступа"
    ),
    Meaning.MENTION: (
        "Seizure: N|Seizure onset (p=0.93)|Seizure onset: none seen|final de la crisis|"
        "seizure precautions in place|asked about last seizure|postictal slowing|sz?|"
        "@SeizureDetected(Persyst)|@Seizure|XLSeizure|Seizure Detection|no seizure|"
        "seizure: no|Seizure=0|Interictal|pre-ictal|seizure free|Seizure button|"
        "possible seizure|non-epileptic seizure|crise passée|Seizure continues|"
        "3 seizures|Seizure in 2019|sz_possible|focal slowing|onset|"
        "Seizure onset (auto)|anti-seizure medication|Seizure alarm|seizure-like|"
        "Seizure-free|Seizure off the left temporal|</seizure>|Seizure (95%)|SzDetect|had seizures|"
        "Seizure type|nöbet riski"
    ),
    Meaning.OTHER: ("Eyes closed|XLEvent|Patient Event|EEG start|Photic 10 Hz|size|Recording ends"),
}


@pytest.mark.parametrize("meaning", LABELS)
def test_labels(meaning):
    vocabulary = Vocabulary(ReadOptions())
    assert [x for x in LABELS[meaning].split("|") if vocabulary.meaning(x) is not meaning] == []


def annotated(folder, *marks):
    signal = edfio.EdfSignal(
        np.resize(counts(0, 999), 64 * 900) / 10, 64, label="C3", physical_dimension="uV"
    )
    texts = [
        edfio.EdfAnnotation(onset, lasts[0] if lasts else None, text)
        for onset, text, *lasts in marks
    ]
    edfio.Edf([signal], annotations=texts).write(folder / "a.edf")
    return folder


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([(100, "Seizure", 45), (400, "Seizure over left temporal", 50)], [(100, 45), (400, 50)]),
        ([(100, "Seizure with head turning", 45)], [(100, 45)]),
        ([(100, "début crise"), (190, "fin crise")], [(100, 90)]),
        ([(100, "crise"), (190, "crise passée")], [(100, 0)]),
        (
            [
                (100, "EEG onset"),
                (170, "Clinical onset"),
                (180, "Clinical end"),
                (190, "EEG offset"),
            ],
            [(100, 90)],
        ),
        ([(100, "EEG onset"), (300, "EEG onset")], [(100, 0), (300, 0)]),
        (
            [(100, "sz start"), (130, "sz end"), (150, "sz start"), (170, "sz end")],
            [(100, 30), (150, 20)],
        ),
        ([(100, "Seizure onset", 1), (290, "Seizure end", 1)], [(100, 190)]),
        ([(100, "Seizure", 45), (145, "Seizure end")], [(100, 45)]),
        ([(20, "seizure end")], []),
        (
            [(100, "Sz onset"), (170, "Ictal"), (240, "Sz generalized"), (300, "Sz end")],
            [(100, 200)],
        ),
    ],
)
def test_marks_as_annotations_and_as_rows(tmp_path, marks, expected):
    assert times(read(annotated(tmp_path, *marks))) == expected
    rows = [f"{onset}\t{lasts[0] if lasts else 0}\t{text}\n" for onset, text, *lasts in marks]
    (annotated(tmp_path) / "a_events.tsv").write_text(
        "onset\tduration\ttrial_type\n" + "".join(rows)
    )
    assert times(read(tmp_path)) == expected


def test_a_description_that_is_not_understood_is_told(tmp_path):
    marks = (100, "Seizure (unlikely)", 9), (300, "Seizure (spurious)", 9), (500, "Sz (left)", 9)
    recording = read(annotated(tmp_path, *marks))
    assert times(recording) == [(300, 9), (500, 9)]
    assert noted(recording, "say 'Seizure (spurious)' are counted")


def test_a_second_onset_before_any_end_is_told(tmp_path):
    recording = read(annotated(tmp_path, (100, "Seizure <"), (190, "Seizure >")))
    assert times(recording) == [(100, 0), (190, 0)]
    assert noted(recording, "'Seizure >' is counted as a new seizure")
    assert times(read(tmp_path, end_labels=("Seizure >",))) == [(100, 90)]


def test_other_columns_of_an_events_file(tmp_path):
    rows = ["onset,trial_type,value,by", "9,sz,on,Ann", "99,sz,off,Ann", "800,sz,on,Persyst"]
    (annotated(tmp_path) / "a_events.csv").write_text("\n".join(rows))
    recording = read(tmp_path)
    assert times(recording) == [(9, 90), (800, 0)]
    assert noted(recording, "'by: Persyst' are counted")
    assert times(read(tmp_path, ignore_labels=("by: Persyst",))) == [(9, 90)]


def test_the_user_decides(tmp_path):
    annotated(
        tmp_path,
        (20, "@SeizureDetected(Persyst)"),
        (200, "Seizure"),
        (400, "Patient Event"),
        (430, "ok?"),
    )
    recording = read(
        tmp_path,
        onset_labels=("@seizure*", "patient event"),
        end_labels=("ok?",),
        ignore_labels=("SEIZURE",),
    )
    assert (times(recording), recording.notes) == ([(20, 0), (400, 30)], [])


def test_a_list_of_other_events_hides_no_annotation_and_an_overridden_one_is_told(tmp_path):
    events = annotated(tmp_path, (300, "seizure", 45)) / "a_events.tsv"
    events.write_text("onset\tduration\ttrial_type\n10\t60\thyperventilation\n")
    assert times(read(tmp_path)) == [(300, 45)]
    for rows, expected in (("", []), ("0\t900\tbckg\n", []), ("10\t5\tsz\n", [(10, 5)])):
        events.write_text("onset\tduration\ttrial_type\n" + rows)
        recording = read(tmp_path)
        assert times(recording) == expected
        assert noted(recording, "'seizure' is not counted")


def test_inspect_shows_what_is_behind_each_seizure_and_all_that_is_left_out(tmp_path, capsys):
    remarks = [(300 + n, f"seizure remark {'x' * n}") for n in range(1, 9)]
    annotated(tmp_path, (100, "Sz onset"), (190, "Sz end"), *remarks, (500, "Patient Event"))
    assert main(["inspect", str(tmp_path)]) == 0
    shown = capsys.readouterr().out
    assert f"from 'Sz onset + Sz end' in {tmp_path / 'a.edf'}, annotation at 100 s" in shown
    assert "Other annotations: 'Patient Event'" in shown
    assert all(repr(text) in shown for _, text in remarks)
    assert main(["inspect", str(tmp_path), "--json", "--onset-label", "seizure remark x"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [s["marks"][0]["text"] for s in facts["seizures"]] == [
        "Sz onset + Sz end",
        "seizure remark x",
    ]
    assert len(facts["not_counted"]) == 7
