"""Each method is trained and converted once here, on a tiny simulated patient."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from sklearn.linear_model import LogisticRegression

from device_runtime.dsp.montage import Montage
from device_runtime.dsp.windows import read_windows
from device_runtime.errors import InputError
from device_runtime.frontends import front_end
from device_runtime.inference.bundle import load_bundle
from device_runtime.inference.engines import ENGINES, choose_engine
from export.bundle import export_run
from training.models import create_model
from training.models.deep import temporal_blocks
from training.models.evolution import Solution, comfort, decide, regress
from training.models.genes import Gene, GeneValues
from training.prediction.data.inputs import Shape
from training.prediction.data.patient import open_patient
from training.prediction.data.plan import plan_seizures
from training.prediction.fit.ensemble import training_set
from training.prediction.settings import Settings
from training.prediction.train import train
from training.report import write_report
from training.simulation import SimulatedPatient

pytestmark = pytest.mark.slow

SETTINGS = Settings(sph_s=30, sop_s=180, spacing_s=300, postictal_s=300, denoise=False)
SUPERVISED = {
    "logistic": {},
    "svm": {"members": 3, "trees": 10, "features": 5},
    "forest": {"trees": 10},
    "evolved": {"population": 20, "generations": 8},
    "stft-cnn": {"epochs": 15},
    "cnn-lstm": {"epochs": 25},
    "tcn": {"epochs": 30, "filters": 8},
}
TWINS = ("stft-cnn", "cnn-lstm", "tcn")


def simulated(**options):
    defaults = {"seizures": 5, "spacing_s": 1000, "preictal_s": 260, "channels": ("F7", "P8")}
    return open_patient(SimulatedPatient(7, **defaults | options))


@pytest.fixture(scope="module")
def patient():
    return simulated()


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


def deploy(run, patient, cache):
    """Export, and check that both engines decide on raw EEG as PyTorch did in training."""
    export_run(run, run.folder / "bundle", patient=patient, cache=cache)
    bundle = load_bundle(run.folder / "bundle")
    montage = Montage(patient.source.info, bundle.channels)
    blocks = map(montage.apply, patient.source.blocks())
    windows = list(read_windows(SimpleNamespace(info=montage.info, blocks=lambda: blocks), None))
    windows = [window for window in windows if window.t in run.held_out.t[:150]]
    for engine in ENGINES:
        predictor = bundle.predictor(choose_engine(engine))
        found = [predictor.predict(w.samples_uv) if w.usable else predictor.skip() for w in windows]
        error = np.array(found, float) - run.held_out.probability[:150]
        assert np.nanmean(np.abs(error)) < 0.05
    return bundle


@pytest.mark.parametrize("name", SUPERVISED)
def test_it_learns_a_strong_change_and_runs_on_both_engines(name, patient, cache, tmp_path):
    settings = replace(SETTINGS, model=name, options=SUPERVISED[name])
    run = train(patient, tmp_path, settings, cache=cache)
    assert run.score().auc > 0.9
    deploy(run, patient, cache)
    write_report(tmp_path, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Each file against PyTorch" in page
    assert ("Coefficients" in page) == (name in ("logistic", "svm", "evolved"))
    assert ("Pareto front" in page) == (name == "evolved")
    if weights := run.folds[0].details[0].get("coefficients"):
        assert max(weights, key=lambda each: abs(each["weight"]))["channel"] in patient.source.focus


@pytest.mark.parametrize("twin", TWINS)
def test_a_twin_needs_no_seizure_and_runs_in_shadow(twin, cache, tmp_path):
    patient = simulated(seizures=0, spacing_s=2400)
    settings = replace(SETTINGS, model="autoencoder", options={"twin": twin, "epochs": 2})
    run = train(patient, tmp_path, settings, cache=cache)
    assert np.nanmean(run.held_out.probability >= 0.5) < 0.4
    bundle = deploy(run, patient, cache)
    assert not bundle.validated
    strange_uv = 300 * np.sin(np.arange(2560) * np.array([[0.5], [0.6]]), dtype=np.float32)
    assert bundle.predictor(choose_engine()).predict(strange_uv) > 0.9


@pytest.mark.parametrize("window_s", [1, 5, 30])
@pytest.mark.parametrize(
    ("name", "options"), [*((n, {}) for n in TWINS), *(("autoencoder", {"twin": n}) for n in TWINS)]
)
def test_the_networks_take_any_window_and_bandwidth(name, options, window_s):
    model = create_model(name, options)
    front = front_end(model.front_end)
    steps = front.extract(np.zeros((3, window_s * 256), np.float32), 32).shape[2]
    shape = Shape(("F7", "Cz", "O1"), front.features(32), steps, 1, window_s)
    network, inputs = model.build(shape).eval(), torch.randn(2, *shape.array)
    assert network(inputs).shape == (2, 1)
    torch.testing.assert_close(network(inputs)[1:], network(inputs[1:]))


def test_the_temporal_blocks_are_causal():
    blocks, series = temporal_blocks(2, 8, 6, 0).eval(), torch.randn(1, 2, 1, 100)
    torch.testing.assert_close(blocks(series)[..., :60], blocks(series[..., :60]))


def test_the_search_sees_the_values_that_the_network_computes(patient, cache):
    genes = [Gene("P8", "theta power", 6, 3, "variance"), Gene("F7", "kurtosis", 4, 0, "mean")]
    model = create_model("evolved", {"genes": genes, "history": 9})
    (windows,) = patient.loader(cache, None).load(["shallow"], patient.channels, 10)
    plan = plan_seizures(patient, SETTINGS, True)
    data = training_set(model, plan, windows, plan.first_split_s, 180)
    network = model.build(data.shape)
    network.head = torch.nn.Identity()
    expected = network(torch.from_numpy(data.read())).numpy()
    np.testing.assert_allclose(GeneValues(data, 9).read(genes), expected, atol=1e-4)


def test_the_search_regresses_as_scikit_learn_does():
    inputs = np.random.default_rng(0).standard_normal((3, 6, 300)).astype(np.float32)
    labels = inputs[:, 0] + inputs[:, 5] * np.array([[2], [1], [0]]) > 1
    inputs[:, 5] = 1
    for weights, x, y in zip(regress(inputs, labels), inputs, labels, strict=True):
        fitted = LogisticRegression(class_weight="balanced", tol=1e-8).fit(x[:5].T, y)
        np.testing.assert_allclose(weights[0], [*fitted.coef_[0], *fitted.intercept_], atol=0.02)


def test_comfort_decides_only_among_solutions_that_predict():
    assert comfort(["T7", "T7"]) == 1 > comfort(["T7", "F7"]) > comfort(["T7", "O1"])
    assert comfort(["T7-O1"]) == comfort(["T7", "O1"])
    assert comfort(["Fz", "Cz", "Pz", "O1", "T7"]) == 0
    best, good, poor = (Solution((), 1800, s, s, c) for s, c in ((1, 0.2), (0.9, 0.8), (0.6, 1)))
    assert decide([best, good, poor]) is good
    assert decide([poor, replace(best, sensitivity=0.7)]).comfort == 0.2


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("logistic", "features", "-1"),
        ("svm", "trees", "0"),
        ("evolved", "population", "1"),
        ("tcn", "filters", "0"),
        ("autoencoder", "twin", "gan"),
        ("autoencoder", "quantile", "90"),
    ],
)
def test_an_impossible_option_is_refused(name, option, value):
    with pytest.raises(InputError, match=option):
        create_model(name, {option: value})
