import json
import subprocess
import sys

import pytest

from benchmarks.study import job
from benchmarks.study.grid import find_patients
from device_runtime.errors import InputError
from seizure_advisor.cli import main
from tests.support.patients import SHORT_FLAGS, small_source
from training.simulation.folder import write_patient

# Dask finds its own address by aiming a socket at a public one. These stay on loopback.
NODE = """
import asyncio, sys
import distributed
distributed.utils._get_ip = lambda *args, **kwargs: "127.0.0.1"
LOCAL = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
async def serve(role, where):
    node = distributed.Scheduler(**LOCAL) if role == "scheduler" else distributed.Worker(
        where, nthreads=1, memory_limit=0, **LOCAL)
    async with node:
        print(node.address, flush=True)
        await node.finished()
asyncio.run(serve(*sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for name, seed, seizures in (("a", 1, 4), ("b", 2, 4), ("few", 3, 1)):
        write_patient(small_source(seed, seizures), folder / name)
    (folder / "broken").mkdir()
    (folder / "broken" / "night.edf").write_bytes(b"not an EDF")
    return folder


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setattr("distributed.utils._get_ip", lambda *args, **kwargs: "127.0.0.1")
    nodes = []

    def start(*arguments):
        command = [sys.executable, "-c", NODE, *arguments]
        nodes.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path))
        return nodes[-1].stdout.readline().strip()

    try:
        address = start("scheduler", "")
        assert all(start("worker", address).startswith("tcp://127.0.0.1:") for _ in range(2))
        yield address
    finally:
        for node in reversed(nodes):
            node.kill()
            node.communicate()


def study(capsys, cohort, out, *flags):
    quick = ["--ensemble", "1", "--epochs", "8", *SHORT_FLAGS]
    status = main(["study", str(cohort), "--out", str(out), *quick, *flags])
    printed = capsys.readouterr().out
    return status, json.loads(printed) if "--json" in flags else printed


ONE_METHOD = ["--models", "compact", "--eeg", "noisy", "--training", "standard"]


@pytest.mark.slow
def test_the_grid_is_run_and_failed_patients_lose_no_others(cohort, tmp_path, capsys):
    status, found = study(capsys, cohort, tmp_path, "--no-costs", "--json")
    assert status == 1
    assert [row["patients"] for row in found["methods"]] == [2] * 8
    assert found["methods"][0]["auc"] > 0.9
    assert len(found["paired_tests"]) == 12 * 2
    errors = {run["patient"]: run["error"] for run in found["runs"] if run["error"]}
    assert set(errors) == {"few", "broken"}
    assert "found 1" in errors["few"]
    assert not list(tmp_path.glob("*/cache"))

    status, text = study(capsys, cohort, tmp_path, *ONE_METHOD)
    row = dict(zip(*(map(str.strip, text.splitlines()[n].split("|")) for n in (0, 2)), strict=True))
    assert row["Training, s"] == f"{found['methods'][0]['training_s']:.1f}", "it did not resume"
    assert min(float(row[name].split()[0]) for name in ("File, kB", "Window, ms", "Memory, MB")) > 0
    assert "Held-out data: simulated" in text
    assert "few failed in 1 of 1 methods" in text


@pytest.mark.slow
def test_workers_give_the_same_results_as_this_process(
    cohort, cluster, tmp_path, capsys, monkeypatch
):
    flags = [*ONE_METHOD, "--no-costs", "--json"]
    _, local = study(capsys, cohort, tmp_path / "local", *flags)
    monkeypatch.setattr(job, "train", None)
    _, remote = study(capsys, cohort, tmp_path / "remote", *flags, "--cluster", cluster)
    assert remote["runs"] == local["runs"]
    assert remote["methods"][0]["patients"] == 2


def test_a_bad_model_is_refused_before_any_work(cohort, tmp_path, capsys):
    assert study(capsys, cohort, tmp_path / "out", "--models", "compact:depth=2")[0] == 2
    assert not (tmp_path / "out").exists()


def test_a_patient_is_not_mistaken_for_a_cohort(cohort, tmp_path):
    assert list(find_patients([cohort / "a"], tmp_path)) == ["a"]
    assert list(find_patients([cohort], cohort / "b")) == ["a", "broken", "few"]
    (tmp_path / "sub-01" / "ses-01").mkdir(parents=True)
    assert list(find_patients([tmp_path / "sub-01"], tmp_path)) == ["sub-01"]


def test_the_other_folders_of_a_bids_dataset_are_not_patients(tmp_path):
    for name in ("code", "derivatives", "sub-01", "sub-02"):
        (tmp_path / name).mkdir()
    assert list(find_patients([tmp_path], tmp_path / "out")) == ["sub-01", "sub-02"]


@pytest.mark.parametrize(
    "days", [("day1", "Day 2"), ("2026-03-01", "20260302"), ("monday", "friday")]
)
def test_a_patients_day_folders_are_no_cohort(tmp_path, days):
    for name in days:
        (tmp_path / "ann" / name).mkdir(parents=True)
    assert list(find_patients([tmp_path / "ann"], tmp_path / "out")) == ["ann"]


def test_folders_that_follow_each_other_in_time_are_asked_about(tmp_path):
    write_patient(small_source(seizures=0), tmp_path / "ann")
    for name, path in zip("xy", sorted((tmp_path / "ann").glob("*.edf")), strict=True):
        (tmp_path / "ann" / name).mkdir()
        path.rename(tmp_path / "ann" / name / path.name)
    with pytest.raises(InputError, match=r"one patient's days.*--one-patient"):
        find_patients([tmp_path / "ann"], tmp_path / "out")
    assert list(find_patients([tmp_path / "ann"], tmp_path / "out", one=True)) == ["ann"]


def test_one_diary_is_not_given_to_several_patients(cohort, tmp_path, capsys):
    assert main(["study", str(cohort), "--out", str(tmp_path), "--diary", "diary.csv"]) == 2
    assert "every patient the same seizures" in capsys.readouterr().err
