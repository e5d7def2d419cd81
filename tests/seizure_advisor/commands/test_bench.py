import json

import pytest

from benchmarks.device import bench, machine, results
from seizure_advisor.cli import main


@pytest.mark.slow
def test_reports_the_agreed_keys_saves_compares_and_fails_on_a_missed_target(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(bench, "TARGET_S", 0.0)
    saved = str(tmp_path / "run.json")
    assert main(["bench", "--json", "--rounds", "1", "--sustained", "0.1", "--save", saved]) == 1
    result = json.loads(capsys.readouterr().out)
    assert result["target_met"] is False
    assert result["live_target_met"] is False
    assert result["denoise_live_10min_s"] == min(result["denoise_live_s"].values()) > 0
    for key in ("denoise_10min_s", "reference_10min_s", "realtime_factor", "peak_rss_mb"):
        assert result[key] > 0
    assert result["bundle"]["channels"] == 8
    assert result["stages"]["onnx"]["denoise"]["p99_ms"] > 0
    text = "\n".join(results.describe(result | {"target_met": True}))
    assert "10 s blocks: met" in text
    assert "live blocks: MISSED" in text
    assert main(["run", "--source", "demo", "--json", *result["recommended"]]) == 0

    slower = tmp_path / "slower.json"
    slower.write_text(json.dumps(result | {"denoise_10min_s": 2 * result["denoise_10min_s"]}))
    assert results.compare(tmp_path / "run.json", slower)["denoise_10min_s"]["ratio"] == 2
    assert main(["bench", "--compare", saved, str(slower)]) == 0


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"format_version": 2, "denoise_10min_s": 1}'])
def test_comparing_anything_else_is_refused(tmp_path, capsys, text):
    (tmp_path / "a").write_text(text)
    assert main(["bench", "--compare", str(tmp_path / "a"), str(tmp_path / "a")]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_hot_pi_is_named_and_seen_to_throttle(tmp_path):
    assert set(machine.thermal(tmp_path).values()) == {None}
    for name, text in {
        "proc/device-tree/model": "Raspberry Pi 5 Model B Rev 1.0\0",
        "proc/cpuinfo": "processor\t: 0\nFeatures\t: fp asimd asimddp\nCPU part\t: 0xd0b\n",
        "sys/class/thermal/thermal_zone0/temp": "84200\n",
        "sys/devices/system/cpu/cpu0/cpufreq/scaling_cur_freq": "1500000\n",
        "sys/devices/platform/soc/soc:firmware/get_throttled": "e0008\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    board = machine.describe(tmp_path)
    assert board["board"] == "Raspberry Pi 5 Model B Rev 1.0"
    assert (board["cpu"], board["features"]) == ("Cortex-A76", ["asimd", "asimddp"])
    assert machine.thermal(tmp_path) == {
        "temperature_c": 84.2,
        "clock_mhz": 1500,
        "throttled": True,
    }
