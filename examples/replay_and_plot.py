"""Replay a recording through a bundle, and plot its firing power. Needs the extra ``plot``.

python examples/replay_and_plot.py night.edf patient.bundle night.png
"""

import sys

from matplotlib.figure import Figure

from device_runtime import Advisor, Alarm, Window, load_bundle, open_recording

recording_path, bundle_path, picture_path = sys.argv[1:]
recording = open_recording(recording_path)
advisor = Advisor(load_bundle(bundle_path), recording.info)
events = [event for block in recording.blocks() for event in advisor.push(block)]
events += advisor.finish()

windows = [event for event in events if isinstance(event, Window)]
alarms = [event.t / 60 for event in events if isinstance(event, Alarm)]
seizures = [seizure.onset_s / 60 for seizure in recording.seizures]

figure = Figure((9, 3), layout="constrained")
axes = figure.add_subplot(xlabel="Minutes", ylabel="Firing power")
axes.plot([each.t / 60 for each in windows], [each.firing_power for each in windows], "black")
axes.vlines(alarms, 0, 1, "darkorange", label="Alarm")
axes.vlines(seizures, 0, 1, "crimson", "dashed", label="Seizure")
axes.legend()
figure.savefig(picture_path)
print(f"{len(alarms)} alarms and {len(seizures)} seizures, drawn in {picture_path}")
