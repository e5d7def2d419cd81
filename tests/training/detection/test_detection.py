import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from benchmarks.detection import score
from device_runtime.detection.detector import MarkRule, load_detector
from device_runtime.detection.spectrogram import BANDS, FRAMES
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.errors import EngineError
from device_runtime.inference.engines import choose_engine
from device_runtime.stream import StreamInfo
from export.detector import export_detector
from seizure_advisor.cli import main
from tests.support.streams import noise
from training.detection.clips import Clip, read_clips, with_baselines
from training.detection.examples import Batches, Group, make_groups
from training.detection.line_length import line_length
from training.detection.network import DetectorNetwork
from training.detection.protocol import TrainedDetector
from training.detection.scoring import Scored, choose_rule, summarise
from training.people import TEST, VALIDATION


def clip(seconds, seizures=(), dataset="chbmit", name="a"):
    info = StreamInfo(("C3", "C4"), 256)
    return Clip(dataset, "someone", name, info, noise(2, seconds * 256), seizures)


def high(start_s, value=1.0):
    return [(start_s + step, value) for step in (0, 2, 4)]


def test_hits_misses_false_marks_and_hours_are_counted():
    ill = clip(400, ((300, 340),))
    found = summarise(
        [
            Scored(ill, high(50) + high(310)),
            Scored(ill, high(280)),  # Before the onset: only SzCORE's tolerance makes it a hit.
            Scored(ill, []),
            Scored(clip(360, dataset="eegmat"), high(100)),
        ],
        MarkRule(1, 3),
    )
    assert (found["seizures"], found["marked"], found["marked_strict"]) == (3, 2, 1)
    assert (found["delay_s"]["median"], found["onset_error_s"]["median"]) == (14, 2)
    assert found["false"] == {
        "patients": {"marks": 1, "marks_strict": 2, "hours": pytest.approx(0.3)},
        "healthy": {"marks": 1, "marks_strict": 1, "hours": pytest.approx(0.1)},
    }


def test_the_threshold_is_the_lowest_that_spares_the_healthy_and_keeps_the_budget():
    ill = clip(1860, ((1700, 1760),))  # Half an hour without a seizure: one false mark.
    patient = Scored(ill, high(100, 5) + high(400, 3) + high(700, 1) + high(1710, 9))
    healthy = clip(60, dataset="eegmat")
    assert choose_rule([patient, Scored(healthy, high(10, 2))]) == MarkRule(3.05, 2)
    assert choose_rule([patient, Scored(healthy, high(10, 4))]) == MarkRule(4.05, 2)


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
    scores = dict(line_length(rising, None, relative=True).scores)
    assert (scores[50], scores[72]) == pytest.approx((0, np.log(4)), abs=0.2)


def test_labels_follow_the_seizure_through_every_variant():
    ill = clip(120, ((60, 120),))
    ill.samples_uv[:, 60 * 256 :] *= 15
    groups = make_groups([ill], load_denoiser(), seed=0)
    levels = {
        label: [np.median(g.planes[..., 0]) for g in groups if g.ictal == label]
        for label in (True, False)
    }
    assert len(levels[True]) == len(levels[False]) > 1
    assert min(np.subtract(levels[True], levels[False])) > 0.5


def test_a_person_recorded_for_longer_is_not_drawn_more_often():
    def group(person, count, value):
        return Group("chbmit", person, True, np.full((count, FRAMES, BANDS, 2), value, np.float16))

    batches = Batches([group("brief", 2, 100), group("long", 50, 0), group("long", 500, 0)])
    planes, _ = batches.draw(1000, 1, np.random.default_rng(0))
    assert (planes[:, 0, 0, 0, 0] > 50).mean() == pytest.approx(0.5, abs=0.05)


def test_export_refuses_files_that_are_not_the_network(monkeypatch):
    monkeypatch.setattr("export.detector.convert", lambda *_, **__: load_detector().network.files)
    torch.manual_seed(0)
    planes = np.random.default_rng(0).normal(0, 1, (5, 2, FRAMES, BANDS, 2)).astype(np.float32)
    with pytest.raises(EngineError, match="from PyTorch"):
        export_detector(TrainedDetector(DetectorNetwork(), MarkRule(0, 3), planes[0], [planes], {}))


@pytest.mark.parametrize("flags", [[], ["--steps=0"], ["--folds=1"], ["--seed=-1"]])
def test_bad_input_gets_one_line_and_no_file(flags, tmp_path, capsys):
    assert main(["train-detector", str(tmp_path), f"--out={tmp_path}/out", *flags]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_the_command_writes_a_detector_that_has_learnt(real_data, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("training.detection.protocol.SIMULATED_SEEDS", [1000])
    for name in (
        *("siena_17ch/PN00-1_*", "siena_pn00/PN00-5*", "chbmit_2ch/chb0[237]_1*"),
        *("chbmit_2ch/chb03_01*", "chbmit_23ch/chb01_03*", "eegmat/Subject[02]1_2*"),
        *("eegmmidb/S001R01*", "formats/openbci/*GUI-*", "formats/muse/*"),
    ):
        for path in real_data.glob(name):
            link = tmp_path / path.relative_to(real_data)
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(path)
    words = [str(tmp_path), f"--out={tmp_path}/new", "--steps=100", "--folds=2", "--json"]
    assert main(["train-detector", *words]) == 0
    printed, model = json.loads(capsys.readouterr().out), load_detector(tmp_path / "new")
    assert printed["threshold"] == model.rule.threshold
    assert not {"chb03", "chb07", "Subject21"} & set(model.card["people"])
    assert len(model.card["against_pytorch"]) == 4
    (unseen,) = (c for c in read_clips(tmp_path) if c.name == "chbmit_2ch/chb07_12")
    t, scores = np.array(score([unseen], model, None, choose_engine())[0].scores).T
    assert np.median(scores[t > 80]) > scores[t <= 70].max()


def test_the_shipped_detector_never_saw_the_held_out_people():
    assert not set(load_detector().card["people"]) & (TEST | VALIDATION)
