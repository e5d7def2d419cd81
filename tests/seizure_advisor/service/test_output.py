from seizure_advisor.service.output import Narration


def test_a_run_that_is_stopped_early_tells_of_no_seizure_that_it_did_not_reach():
    counts = ("windows", "usable_windows", "alarms", "shadow_alarms", "seizure_marks")
    summary = {"type": "summary", "t": 60.0} | dict.fromkeys(counts, 0)
    lines = Narration(simulated=True, onsets_s=[30, 6000]).lines(summary)
    assert [line.split()[0] for line in lines if "SEIZURE" in line] == ["0:00:30"]
