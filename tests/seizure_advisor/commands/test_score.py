import json

import openpyxl
import pytest

from seizure_advisor.cli import main

HOUR = 3600
ONSETS_S = [h * HOUR for h in (5, 10, 15, 20)]


@pytest.fixture
def score(tmp_path, capsys):
    def scored(*flags, trained_h=None, early_s=None, status=0):
        lines = [{"type": "window", "t": t, "probability": 0.1} for t in range(60, 21 * HOUR, 60)]
        lines += [{"type": "alarm", "t": t - 900} for t in ONSETS_S]
        lines += [{"type": "seizure", "t": t - early_s} for t in ONSETS_S if early_s]
        lines += [{"type": "summary", "trained_until_s": trained_h and trained_h * HOUR}]
        (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, lines)))
        (tmp_path / "onsets.csv").write_text("\n".join(["t", *map(str, ONSETS_S)]))
        files = [str(tmp_path / name) for name in ("log.jsonl", "onsets.csv")]
        assert main(["score", *files, *flags, "--json"]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return scored


def test_the_bundles_training_time_is_left_out_when_the_log_names_it(score):
    assert score()["seizures"] == 4
    assert score(trained_h=10.5)["seizures"] == 2
    assert score("--from-seconds=100", trained_h=10.5)["from_s"] == 10.5 * HOUR
    assert score("--include-training", trained_h=10.5)["seizures"] == 4
    assert "--include-training" in score(trained_h=21, status=2)


def test_the_seizures_may_be_in_a_workbook(tmp_path, capsys):
    book = openpyxl.Workbook()
    for row in (["onset", "duration"], *([t, 60] for t in ONSETS_S)):
        book.active.append(row)
    book.save(tmp_path / "onsets.xlsx")
    (tmp_path / "alarms.csv").write_text("\n".join(["t", *(str(t - 900) for t in ONSETS_S[:3])]))
    files = [str(tmp_path / name) for name in ("alarms.csv", "onsets.xlsx")]
    assert main(["score", *files, f"--to-seconds={21 * HOUR}", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["seizures"], facts["predicted"]) == (4, 3)


def test_the_logs_own_marks_show_late_labels(score):
    late = score(early_s=1200)
    assert (late["predicted"], late["validated"]) == (0, False)
    assert score("--trust-onsets", early_s=1200)["validated"]
