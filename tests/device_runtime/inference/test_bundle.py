import io
import json
import zipfile
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from device_runtime.advisor import Advisor
from device_runtime.dsp.denoiser import load_denoiser
from device_runtime.errors import AdvisorError, BundleError, EngineError, InputError
from device_runtime.events import Alarm
from device_runtime.inference.archive import Archive, read_archive
from device_runtime.inference.bundle import DEMO_BUNDLE, Training, load_bundle
from device_runtime.inference.engines import ENGINES, Engine
from device_runtime.stream import StreamInfo
from training.simulation import demo_source

DEMO = load_bundle("demo")
PLAIN = read_archive(replace(DEMO, denoiser=None).to_bytes(), "bundle", 2)
REMOVED = object()


def edited(path, value, archive=PLAIN):
    """The bundle with one value of its manifest changed, as no export would write it."""
    original = zipfile.ZipFile(io.BytesIO(archive.to_bytes()))
    manifest = node = json.loads(original.read("manifest.json"))
    for key in path[:-1]:
        node = node[key]
    if value is REMOVED:
        del node[path[-1]]
    else:
        node[path[-1]] = value
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as container:
        for name, data in {"manifest.json": json.dumps(manifest), **archive.files}.items():
            container.writestr(name, data)
    return buffer.getvalue()


def paths(node, prefix=()):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield (*prefix, key)
            yield from paths(node[key], (*prefix, key))


def test_a_bundle_survives_a_round_trip_with_the_same_id(tmp_path):
    DEMO.save(tmp_path / "a.bundle")
    again = load_bundle(tmp_path / "a.bundle")
    assert again.describe() == DEMO.describe()
    assert again.to_bytes() == DEMO.to_bytes()
    assert replace(DEMO, policy=replace(DEMO.policy, threshold=0.7)).id != DEMO.id


def test_the_demo_bundle_is_validated_int8_and_behind_the_shipped_denoiser():
    facts = DEMO.describe()
    assert (facts["validated"], facts["simulated"], facts["precision"]) == (True, True, "int8")
    assert set(facts["files"]) == {"int8.onnx", "int8.tflite", "float.onnx", "float.tflite"}
    assert facts["denoiser"] == load_denoiser().id, "run scripts/make-demo-bundle"


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_the_demo_bundle_warns_once_and_in_time_on_eeg_that_it_never_saw(engine):
    source = demo_source()
    advisor = Advisor(DEMO, source.info, engine=engine)
    events = [event for block in source.blocks() for event in advisor.push(block)]
    (alarm,) = [event for event in events if isinstance(event, Alarm)]
    assert 600 <= source.seizures[0].onset_s - alarm.t <= 2400
    assert advisor.engine == engine


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["format_version"], 3, "newer.*upgrade"),
        (["format"], "denoiser", "not a bundle"),
        (["predictor", "front_end"], "os.system", "no front end 'os.system': upgrade"),
        (["predictor", "history"], 10**9, "takes more than"),
        (["predictor", "history"], 1, "input_shape"),
        (["predictor", "precision"], "int4", "lacks its int4 predictor"),
        (["predictor", "bandwidth_hz"], 32, "scaling does not fit"),
        (["channels"], ["F7"] * 8, "different channels"),
        (["channels", 0], "F7\x1b[2J", "channels.0.*line of text"),
        (["policy", "threshold"], 0, "threshold"),
        (["evidence", "validated"], "false", "`bool`.*evidence.validated"),
        (["evidence", "p_value"], float("nan"), "evidence.p_value"),
        (["evidence", "sensitivity"], 1.5, "evidence.sensitivity"),
        (["policy", "alarm_rule"], "twice", "once or published"),
        (["notch_hz"], [55], "notch_hz"),
        (["denoiser"], "0123", "denoiser that it was trained behind"),
    ],
)
def test_a_refusal_names_its_cause(path, value, cause):
    with pytest.raises(BundleError, match=cause):
        load_bundle(edited(path, value))


def test_a_missing_truncated_or_altered_file_is_refused(tmp_path):
    with pytest.raises(BundleError, match="cannot open"):
        load_bundle(tmp_path / "absent.bundle")
    whole = DEMO_BUNDLE.read_bytes()
    for length in (0, 10, len(whole) // 2, len(whole) - 1):
        with pytest.raises(BundleError, match="damaged, truncated"):
            load_bundle(whole[:length])
    with pytest.raises(BundleError, match="fails its checksum"):
        load_bundle(edited(["sha256", "predictor/int8.onnx"], "0" * 64))


def test_a_scaling_that_would_divide_by_zero_is_refused():
    files = {**PLAIN.files, "scaling.f32": bytes(len(PLAIN.files["scaling.f32"]))}
    with pytest.raises(BundleError, match="finite and positive"):
        load_bundle(Archive(PLAIN.manifest, files).to_bytes())


def test_a_source_without_its_channels_or_bandwidth_is_refused():
    with pytest.raises(InputError, match="lacks O2"):
        Advisor(DEMO, StreamInfo(DEMO.channels[:-1], 256))
    with pytest.raises(BundleError, match=r"up to 45 Hz.*64 Hz lacks"):
        Advisor(DEMO, StreamInfo(DEMO.channels, 64))
    DEMO.check_rate(125)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_network_that_computes_something_else_fails_its_self_test(engine):
    expected = PLAIN.manifest["predictor"]["self_test"][f"int8.{engine}"]
    wrong = load_bundle(edited(["predictor", "self_test", f"int8.{engine}"], expected + 3))
    with pytest.raises(EngineError, match="self-test"):
        wrong.predictor(Engine(engine))


def test_a_bundle_of_the_first_release_keeps_its_manifest_verdict_and_alarm_rule():
    manifest = json.loads(json.dumps(PLAIN.manifest)) | {"format_version": 1}
    for key in ("notch_hz", "inverted", "training"):
        manifest.pop(key, None)
    manifest["policy"] = {"window_s": 10, "sph_s": 600.0, "sop_s": 1800.0, "threshold": 0.5}
    manifest["evidence"].pop("gate_rule", None)
    data = Archive(manifest, PLAIN.files).to_bytes()
    old = load_bundle(data)
    assert old.to_bytes() == data
    facts = old.describe()
    assert (facts["format_version"], facts["gate_rule"], facts["validated"]) == (1, 1, True)
    assert (facts["alarm_rule"], facts["notch_hz"]) == ("published", None)
    assert load_bundle(replace(old, notch_hz=(60,)).to_bytes()).describe()["format_version"] == 2


def with_network(**changes):
    return replace(DEMO, model=replace(DEMO.model, network=replace(DEMO.model.network, **changes)))


def test_a_bundle_for_one_engine_names_the_remedy_on_the_other():
    files = {name: data for name, data in DEMO.model.network.files.items() if "onnx" in name}
    assert with_network(files=files).engines == ("onnx",)
    with pytest.raises(EngineError, match=r"for onnx alone.*--engine onnx.*export it again"):
        with_network(files=files).predictor(Engine("tflite"))


def test_no_setting_brings_back_int8_files_that_export_rejected():
    files = {**DEMO.model.network.files, "int8.onnx": b"rejected"}
    with_network(files=files, precision="float").predictor(Engine("onnx", precision="int8"))
    with pytest.raises(EngineError):
        with_network(files=files).predictor(Engine("onnx", precision="int8"))


NOON = datetime(2026, 3, 1, 12)


@pytest.mark.parametrize(
    ("trained", "streamed", "until_s"),
    [
        (NOON, NOON, 7200),
        (NOON, NOON.replace(tzinfo=timezone.utc) + timedelta(minutes=30), 5400),
        (NOON, NOON + timedelta(days=1), None),
        (NOON, None, None),
        (None, None, 7200),
    ],
)
def test_the_training_time_is_placed_in_a_stream_by_the_clock(trained, streamed, until_s):
    bundle = load_bundle(replace(DEMO, training=Training(trained, 7200.0, 0.0)).to_bytes())
    assert bundle.trained_until_s(StreamInfo(DEMO.channels, 256, start=streamed)) == until_s


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)
NEAR = st.sampled_from([REMOVED, 0, 1, 2, 7, 45.5, 300, 10**400, "float", "waveform", "\ud800"])


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(list(paths(PLAIN.manifest))), NEAR | JSON, st.sampled_from(ENGINES))
def test_any_manifest_works_or_raises_our_own_one_line_error(path, value, engine):
    message = ""
    try:
        bundle = load_bundle(edited(path, value))
        json.dumps(bundle.describe(), allow_nan=False, ensure_ascii=False).encode()
        window_uv = np.ones((len(bundle.channels), int(bundle.policy.window_s) * 256), np.float32)
        assert 0 <= bundle.predictor(Engine(engine)).predict(window_uv) <= 1
    except AdvisorError as error:
        message = str(error)
    assert message.isprintable()


@settings(max_examples=200)
@given(st.integers(0, 10**9), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_changes_nothing(position, mask):
    data = bytearray(PLAIN.to_bytes())
    data[position % len(data)] ^= mask
    try:
        found = load_bundle(bytes(data)).id
    except BundleError:
        return
    assert found == replace(DEMO, denoiser=None).id
