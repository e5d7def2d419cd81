import numpy as np
import pytest

from seizure_advisor.cli import main
from tests.support.patients import SHORT_FLAGS
from training.explanations.record import load_explanations

pytestmark = pytest.mark.slow

ONSETS_S = np.arange(1, 6) * 3600.0
DECOY_S = 12_800


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """One feature of six rises before every seizure but the last, and once before none."""
    folder = tmp_path_factory.mktemp("explained")
    t = np.arange(10.0, ONSETS_S[-1] + 1, 10)
    features = np.random.default_rng(0).normal(size=(len(t), 6))
    for end_s in (*ONSETS_S[:-1], DECOY_S):
        features[(t > end_s - 360) & (t <= end_s), 2] += 4
    names = ["a", "b", "<planted>", "d", "e", "f"]
    np.savez(folder / "p.npz", window_s=10, t=t, features=features, onsets_s=ONSETS_S, names=names)
    words = ["train", str(folder / "p.npz"), "--out", str(folder / "run"), "--model", "svm"]
    options = ["--ensemble", "3", "--option", "trees=10", "--option", "features=3"]
    assert main([*words, *options, *SHORT_FLAGS]) == 0
    return folder / "run"


def test_the_planted_feature_leads_and_raises_the_probability(run):
    first, second, *_ = load_explanations(run).influences
    assert first.name == "<planted>"
    assert np.abs(first.shapley).mean() > 3 * np.abs(second.shapley).mean()
    assert np.corrcoef(first.values, first.shapley)[0, 1] > 0.9
    assert first.dependence[0] < 0.1 < 0.5 < first.dependence[-1]


def test_less_of_it_would_have_stopped_the_false_alarm_and_more_the_miss(run):
    false, miss = load_explanations(run).counterfactuals
    assert (false.mistake, miss.mistake, miss.t) == ("false alarm", "miss", ONSETS_S[-1])
    assert DECOY_S - 360 < false.t <= DECOY_S
    assert false.feature == miss.feature == "<planted>"
    assert -4 < false.shift < 0 < miss.shift < 4


def test_the_report_folds_them_below_the_timeline(run):
    assert main(["report", str(run)]) == 0
    page = (run / "report.html").read_text("utf-8")
    assert "<planted>" not in page
    assert "&lt;planted&gt; lower by" in page
    assert "each of the 3 members" in page
    assert page.index("<svg") < page.index("<details><summary>Which features matter")
