import json

import mne
import numpy as np
import pytest
import torch

from device_runtime.errors import InputError
from device_runtime.stream import RATE_HZ
from seizure_advisor.cli import main
from tests.support.pretend_gpu import pretend_gpu
from training.components import fit
from training.components.classifier import Classifier, load_classifier, logits
from training.components.decomposition import Decomposition
from training.components.examples import known_components
from training.components.network import ComponentNetwork
from training.components.views import views_of
from training.denoising.head import ELECTRODES, patch
from training.denoising.loading import read_resampled
from training.prediction.fit.descent import FitJob


@pytest.fixture(scope="module")
def weights(pytestconfig):
    return pytestconfig.rootpath / "weights" / "components.classifier"


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(fit, "_BATCH", 8)
    monkeypatch.setattr(fit, "_BATCHES_AN_EPOCH", 2)


def alpha_and_muscle(gain=1.0):
    t, rng = np.arange(12 * RATE_HZ) / RATE_HZ, np.random.default_rng(0)
    sources = np.stack((np.sin(2 * np.pi * 10 * t), np.diff(rng.normal(size=len(t) + 1))))
    patterns = np.stack((patch(np.array((0, -0.9)), 0.6), patch(np.array((-1.0, 0)), 0.2)))
    return Decomposition(ELECTRODES, patterns, patterns / gain, gain * sources, ("brain", "muscle"))


def test_the_views_show_where_and_how_fast_a_component_is_at_any_scale():
    views, louder = views_of(alpha_and_muscle()), views_of(alpha_and_muscle(1000))
    assert views.artefact.tolist() == [False, True]
    assert views.spectrum[0].argmax() + 1 == 10
    (back, _), (_, left) = (np.unravel_index(each.argmax(), each.shape) for each in views.scalp)
    assert back >= 12
    assert left <= 2
    for name in ("series", "spectrum", "scalp"):
        np.testing.assert_allclose(getattr(views, name), getattr(louder, name), atol=1e-2)


@pytest.mark.slow
def test_it_learns_on_another_device_and_its_file_keeps_it(tmp_path):
    views = views_of(alpha_and_muscle())
    with pretend_gpu():
        network = fit.fit_new(views, FitJob(), epochs=3)
    Classifier(network, {}).save(tmp_path / "file")
    loaded = load_classifier(tmp_path / "file")
    assert loaded.rejects(alpha_and_muscle()).tolist() == [False, True]
    np.testing.assert_allclose(logits(loaded.network, views), logits(network, views), atol=0.05)


def test_fine_tuning_changes_the_last_layer_alone():
    network, views = ComponentNetwork(), views_of(alpha_and_muscle())
    tuned = fit.fine_tune(network, views, FitJob(), epochs=1).state_dict()
    changed = [
        name for name, old in network.state_dict().items() if not torch.equal(old, tuned[name])
    ]
    assert changed == ["dense.weight", "dense.bias"]
    with pytest.raises(InputError, match="both brain and artefact"):
        fit.fine_tune(network, views.take(np.array([0])), FitJob(), epochs=1)


@pytest.mark.slow
def test_a_planted_artefact_is_known_and_our_weights_reject_it(real_data, weights):
    clean, channels = read_resampled(real_data / "eegmat" / "Subject25_2.edf")
    clean = clean[[channels.index(name) for name in ELECTRODES]]
    hiss = np.diff(np.random.default_rng(0).normal(0, 60, clean.shape[1] + 1))
    artefact = np.outer(patch(np.array((1.0, 0)), 0.4), hiss).astype(np.float32)
    views = known_components(clean, artefact).views
    assert views.artefact.sum() == 1
    found = fit.score(load_classifier(weights).network, views)
    assert found["sensitivity"] == 1
    assert found["specificity"] > 0.7


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_user_fine_tunes_it_on_an_ica_saved_by_mne(real_data, weights, tmp_path, capfd):
    recording, labelled = real_data / "eegmmidb" / "S002R01.edf", tmp_path / "own-ica.fif"
    raw = mne.io.read_raw_edf(recording, preload=True).filter(1, None)
    ica = mne.preprocessing.ICA(6, method="picard", random_state=0).fit(raw, decim=4)
    ica.exclude = [0, 3]
    ica.save(labelled)
    capfd.readouterr()
    words = ["train-classifier", f"--from={weights}", f"--out={tmp_path / 'own'}", "--epochs=2"]
    assert main([*words, "--json", *2 * ["--labelled", str(recording), str(labelled)]]) == 0
    printed = json.loads(capfd.readouterr().out)
    assert (printed["components"], len(printed["held_out"])) == (12, 2)
    assert load_classifier(tmp_path / "own").card["tuned_from"]["credits"]

    assert main([*words, "--labelled", str(recording), str(recording)]) == 2
    assert "is not an ICA" in capfd.readouterr().err
