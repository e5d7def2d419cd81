from dataclasses import replace

import pytest

from device_runtime.detection.detector import Detector
from device_runtime.detection.model import (
    FORMAT_VERSION,
    SHIPPED,
    Head,
    detector_in_use,
    load_detector,
)
from device_runtime.errors import BundleError, EngineError
from device_runtime.inference.archive import read_archive
from device_runtime.inference.engines import ENGINES, Engine

LEVELS = {"threshold": 1, "steps": 2, "hold": 0, "sustained_threshold": 1}


def personal(model):
    return replace(model, head=Head((0.5,) * model.features, -1.0))


def test_the_shipped_detector_survives_a_round_trip():
    model = personal(load_detector())
    assert load_detector(model.to_bytes()) == model
    assert model.id != model.general.id == load_detector().id


@pytest.mark.parametrize(
    "change",
    [
        {"rule": None},
        {"rule": LEVELS | {"threshold": "nan"}},
        {"rule": LEVELS | {"steps": 0}},
        {"rule": LEVELS | {"hold": 2}},
        {"precision": "int4"},
        {"view": "video"},
        {"view": []},
        {"features": 7},
        {"head": {"weights": [1], "bias": 0}},
        {"format_version": FORMAT_VERSION + 1},
        {"format": "denoiser"},
    ],
)
def test_a_file_that_is_not_a_usable_detector_is_refused(change):
    archive = read_archive(SHIPPED, "detector", FORMAT_VERSION)
    with pytest.raises(BundleError):
        load_detector(replace(archive, manifest={**archive.manifest, **change}).to_bytes())


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("change", [{"view": "spectrogram"}, {"features": 32}])
def test_a_network_that_does_not_fit_its_manifest_is_refused_before_it_runs(engine, change):
    with pytest.raises(EngineError):
        Detector(replace(load_detector(), **change), ("C3", "C4"), Engine(engine))


def test_a_personal_file_is_used_only_with_the_detector_it_was_fitted_to(tmp_path, caplog):
    shipped, own, adapted = load_detector(), tmp_path / "own", tmp_path / "personal"
    assert detector_in_use(None, adapted) == shipped
    adapted.write_bytes(personal(shipped).to_bytes())
    assert detector_in_use(None, adapted).head
    own.write_bytes(replace(shipped, rule=shipped.rule.lowered(1)).to_bytes())
    assert detector_in_use(own, adapted) == load_detector(own)
    assert "run adapt again" in caplog.text
