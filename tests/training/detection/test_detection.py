import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats

from benchmarks.adaptation import gains
from benchmarks.detection import aims_met, held_out, plot, score
from device_runtime.detection.detector import Step
from device_runtime.detection.marks import MarkRule
from device_runtime.detection.model import VIEWS, load_detector
from device_runtime.detection.spectrogram import LEVEL, Evolution
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.errors import EngineError
from device_runtime.events import Sustained
from device_runtime.inference.engines import choose_engine
from device_runtime.stream import StreamInfo
from export.detector import export_detector
from seizure_advisor.cli import main
from tests.support.pretend_gpu import pretend_gpu
from tests.support.streams import noise
from training.detection.clips import Clip, read_clips, with_baselines, without_repeats
from training.detection.examples import Batches, Group, make_groups
from training.detection.fit import fit
from training.detection.line_length import line_length
from training.detection.network import Committee, SpectrogramNetwork
from training.detection.protocol import NETWORKS, TrainedDetector
from training.detection.scoring import Scored, choose_rule, curve, summarise, tally
from training.people import TEST

RULE = MarkRule(1, 3, 1, 1, sustained_steps=5)


def clip(seconds, seizures=(), dataset="chbmit", name="a"):
    """Only its length is real, unless it is short."""
    info = StreamInfo(("C3", "C4"), 256)
    samples = noise(2, seconds * 256) if seconds < 200 else np.zeros((0, seconds * 256))
    return Clip(dataset, "someone", name, info, samples, seizures)


def high(start_s, value=1.0, seconds=6):
    return [Step(start_s + t, value if t < seconds else -9) for t in range(0, seconds + 60, 2)]


def group(person, count, value, *, ictal, shape=Evolution.SHAPE):
    return Group("chbmit", person, ictal, np.full((count, 2, *shape), value, np.float16))


def test_hits_misses_false_marks_and_hours_are_counted():
    ill = clip(400, ((360, 400),))
    scored = [
        Scored(ill, high(50) + high(370, seconds=20)),
        Scored(ill, high(340)),  # Before the onset: only SzCORE's tolerance makes it a hit.
        Scored(ill, []),
        Scored(clip(360, dataset="eegmat"), high(100)),
        Scored(clip(7200, dataset="anaesthesia"), high(100)),
    ]
    found = summarise(scored, RULE)
    assert (found["seizures"], found["marked"], found["marked_strict"]) == (3, 2, 1)
    assert found["false"] == {
        "patients": {"marks": 1, "marks_strict": 2, "hours": pytest.approx(0.3)},
        "healthy": {"marks": 1, "marks_strict": 1, "hours": pytest.approx(0.1)},
    }
    early, sustained = found["seizure"], found["sustained"]
    assert (early["median_delay_s"], sustained["median_delay_s"]) == (14, 18)
    assert (early["false"]["a_day"], sustained["false"]["a_day"]) == (3 * 24 / 0.4, 0)
    assert early["false_by_dataset"]["anaesthesia"]["a_day"] == 12
    assert [point[1:] for point in curve(scored, RULE)["seizure"] if point[0] in (-1, 0)] == [
        [0, 0],
        [180, 0.333],
    ]


def test_the_interval_of_a_rate_is_exact():
    day = Scored(clip(86_400), high(100) + high(900) + high(2000))
    low, high_ = tally([day], RULE).to_dict()["false"]["interval"]
    assert stats.poisson.sf(2, low) == pytest.approx(0.025, abs=0.003)
    assert stats.poisson.cdf(3, high_) == pytest.approx(0.025, abs=0.003)


def test_each_threshold_is_the_lowest_that_keeps_its_budget():
    spells = high(100, 5.05) + high(400, 3.05) + high(700, 2.55, seconds=30)
    hours = Scored(clip(5 * 3600), spells)  # One early false mark, and no sustained one.
    rule = choose_rule([hours, Scored(clip(3600, dataset="anaesthesia"), high(100, 9, 60))])
    assert rule.threshold == 3.1
    assert (tally([hours], rule).daily[0], tally([hours], rule, Sustained).daily[0]) == (1, 0)
    lasting = Scored(hours.clip, high(100, 5.05) + high(106, 2.55, seconds=30))
    lasting.steps[3:33] = []
    assert choose_rule([lasting]).sustained_threshold == 2.6


def test_a_baseline_goes_before_its_seizure_by_channel_name_and_behind_a_gap():
    calm = replace(clip(10, name="p_baseline"), info=StreamInfo(("C4", "C3"), 256))
    (joined,) = with_baselines([calm, clip(20, ((0, 20),), name="p_ictal")])
    first, second = joined.blocks()
    np.testing.assert_equal(first.samples_uv, calm.samples_uv[::-1])
    assert first.end < second.start
    assert joined.seizures == ((second.start / 256, second.end / 256),)


def test_line_length_is_the_logarithm_of_a_rise_over_the_background():
    rising = clip(80)
    rising.samples_uv[:, 60 * 256 :] *= 4
    scores = {step.t: step.score for step in line_length(rising, None).steps}
    assert (scores[50], scores[72]) == pytest.approx((0, 4 * np.log(4)), abs=0.8)


def test_labels_follow_the_seizure_through_every_variant():
    ill = clip(120, ((60, 120),))
    ill.samples_uv[:, 60 * 256 :] *= 30
    groups = make_groups([ill], load_denoiser(), "evolution", np.random.default_rng(0), amount=0.5)
    ictal, calm = (
        [np.median(g.views[..., LEVEL]) for g in groups if g.ictal == label] for label in (1, 0)
    )
    assert len(ictal) >= len(calm) >= 4
    assert np.median(ictal) - np.median(calm) > 1.5


def test_a_person_recorded_for_longer_is_not_drawn_more_often():
    people = (("brief", 2, 1), ("long", 50, 0), ("long", 500, 0))
    batches = Batches([group(*person, ictal=label) for person in people for label in (True, False)])
    rng = np.random.default_rng(0)
    for drawn in (batches.draw_calm(1000, rng), batches.draw_ictal(1000, 3, rng)):
        assert drawn.mean(dtype=float) == pytest.approx(0.5, abs=0.05)


def test_hard_examples_are_drawn_more_often():
    batches = Batches(
        [group("a", n, n == 1, ictal=False) for n in (1, 400)] + [group("a", 1, 0, ictal=True)]
    )
    batches.favour(batches.calm[:, 0, 0, 0].astype(np.float32), share=0.4)
    drawn = batches.draw_calm(2000, np.random.default_rng(0))
    assert drawn.mean(dtype=float) == pytest.approx(0.4 + 0.6 / 21, abs=0.04)


@pytest.mark.parametrize("kind", NETWORKS.values())
def test_each_network_learns_to_tell_large_from_small(kind):
    shape = VIEWS[kind.view].SHAPE
    views = np.random.default_rng(0).normal(0, 0.2, (20, 2, *shape)).astype(np.float16)
    batches = Batches([Group("chbmit", "a", False, views), Group("chbmit", "a", True, views + 2)])
    network = fit(kind, batches, 12, seed=0)
    assert network.outputs(views + 2)[..., 0].min() > network.outputs(views)[..., 0].max()


@pytest.mark.slow
@pytest.mark.parametrize("kind", NETWORKS.values())
def test_no_tensor_is_left_behind_on_a_gpu(kind):
    shape = VIEWS[kind.view].SHAPE
    batches = Batches([group("a", 2, label, ictal=label, shape=shape) for label in (True, False)])
    with pretend_gpu():
        network = fit(kind, batches, 2, seed=0)
    assert np.isfinite(network.outputs(batches.calm)).all()


def test_export_refuses_files_that_are_not_the_network(monkeypatch):
    monkeypatch.setattr("export.detector.convert", lambda *_, **__: load_detector().network.files)
    torch.manual_seed(0)
    views = np.random.default_rng(0).normal(0, 1, (5, 2, *Evolution.SHAPE)).astype(np.float16)
    with pytest.raises(EngineError, match="from PyTorch"):
        export_detector(
            TrainedDetector(Committee([SpectrogramNetwork()]), RULE, views[0], [views], views, {})
        )


@pytest.mark.parametrize("flags", [[], ["--steps=0"], ["--folds=1"], ["--seed=-1"]])
def test_bad_input_gets_one_line_and_no_file(flags, tmp_path, capsys):
    assert main(["train-detector", str(tmp_path), f"--out={tmp_path}/out", *flags]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


@pytest.fixture
def few_files(real_data, tmp_path):
    for name in (
        *("siena_17ch/PN00-1_*", "siena_17ch/PN16-1_*", "siena_pn00/PN00-5*"),
        *("chbmit_2ch/chb0[127]_1*", "chbmit_2ch/chb03_0*", "chbmit_23ch/chb01_03*"),
        *("eegmat/Subject[02][14]_2*", "eegmmidb/S001R01*", "formats/openbci/*GUI-*"),
        *("formats/muse/*", "children_raw/child01*"),
    ):
        for path in real_data.glob(name):
            link = tmp_path / path.relative_to(real_data)
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)
    return tmp_path


@pytest.mark.slow
def test_the_command_writes_a_detector_that_has_learnt(few_files, capsys, monkeypatch):
    monkeypatch.setattr("training.detection.protocol.SIMULATED_SEEDS", [1000])
    words = [str(few_files), f"--out={few_files}/new", "--steps=150", "--folds=2", "--json"]
    assert main(["train-detector", *words]) == 0
    printed, model = json.loads(capsys.readouterr().out), load_detector(few_files / "new")
    assert printed["threshold"] == model.rule.threshold
    assert "child01" in model.card["people"]
    assert not TEST & set(model.card["people"])
    assert len(model.card["against_pytorch"]) == 4
    (unseen,) = (c for c in read_clips(few_files, "chb03".__eq__) if c.name.endswith("_01"))
    t, scores, _ = zip(*score([unseen], model, None, choose_engine())[0].steps, strict=True)
    t, scores = np.array(t), np.array(scores, float)
    assert np.median(scores[t > 70]) > np.nanmedian(scores[t <= 60]) + 1


@pytest.mark.slow
def test_the_benchmarks_count_every_seizure_under_every_condition(few_files):
    clips = without_repeats(read_clips(few_files, {"PN16", "chb07", "child01"}.__contains__))
    result = held_out(clips, load_detector())
    assert {row["seizures"] for row in result["rows"].values()} == {4}
    assert aims_met(result["rows"]["detector"])["sustained: marked"]
    plot(result, few_files / "curves.png")
    assert (few_files / "curves.png").stat().st_size
    assert result["windows"]["chbmit: AUC of seizure against none"] > 0.85
    rows = {(r["person"], r["seizures"], r["fitted_on"]) for r in gains(few_files, load_detector())}
    assert rows == {("chb01", 1, True), ("chb03", 2, False), ("chb07", 1, True)}


def test_the_shipped_detector_never_saw_the_test_people_and_knows_the_shipped_denoiser():
    card = load_detector().card
    assert not set(card["people"]) & TEST
    assert card["denoiser"] == load_denoiser().id
