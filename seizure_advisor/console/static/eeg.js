// Draws a mark's EEG, and the detector's score under it. `view` is viewer.js's state.

import { clamp, colour, line, pen } from "./draw.js";

const MISSING = -32768, TOP = 22, AXIS = 18, SCORE_HEIGHT = 40;

export function decode(row) {
  return new Int16Array(Uint8Array.from(atob(row), (letter) => letter.charCodeAt(0)).buffer);
}

export function drawEeg(canvas, view) {
  const { eeg, width, left, pixelsPerS } = view;
  const count = eeg.channels.length, row = clamp(240 / count, 19, 110);
  const height = TOP + row * count + AXIS + 8;
  const context = pen(canvas, width, height), x = (t) => (t - left) * pixelsPerS;
  context.fillStyle = colour("seizure-wash");
  context.fillRect(x(view.onset), 0, x(view.end) - x(view.onset), height - AXIS);

  const tickS = [1, 2, 5, 10, 30, 60].find((s) => s * pixelsPerS >= 70) ?? 120;
  context.textAlign = "center";
  for (let s = Math.floor(left + view.clockS); x(s - view.clockS) < width + 30; s++) {
    const at = x(s - view.clockS), labelled = s % tickS === 0;
    context.fillStyle = colour("rule");
    if (labelled || pixelsPerS > 12) context.fillRect(at, 0, 1, height - AXIS);
    context.fillStyle = colour("soft");
    if (labelled && at > 24 && at < width - 24) context.fillText(view.timeText(s - view.clockS), at, height - 7);
  }

  const index = (t) => Math.round((t - eeg.from_t) * eeg.rate_hz);
  const gain = (row * eeg.step_uv) / view.spacingUv;
  context.textAlign = "left";
  eeg.samples.forEach((samples, number) => {
    const middle = TOP + row * (number + 0.5);
    const last = Math.min(index(left + width / pixelsPerS), samples.length - 1);
    const across = (i) => x(eeg.from_t + i / eeg.rate_hz);
    const up = (i) => (samples[i] === MISSING ? NaN : Math.min(middle + clamp(samples[i] * gain, -3 * row, 3 * row), height - AXIS));
    line(context, Math.max(index(left), 0), last, across, up, colour("ink"), 0.7);
  });
  const widest = Math.max(...eeg.channels.map((name) => context.measureText(name).width));
  context.fillStyle = colour("card");
  context.fillRect(0, 0, widest + 5, height - AXIS);
  context.fillStyle = colour("accent");
  eeg.channels.forEach((name, number) => context.fillText(name, 1, TOP + row * (number + 0.5)));
}

/** The whole stretch, with a frame around the part that is shown above. */
export function drawScore(canvas, view) {
  const { eeg, score, width } = view, context = pen(canvas, width, SCORE_HEIGHT);
  const x = (t) => (width * (t - eeg.from_t)) / (eeg.to_t - eeg.from_t);
  context.fillStyle = colour("page");
  context.fillRect(0, 0, width, SCORE_HEIGHT);
  context.fillStyle = colour("seizure-wash");
  context.fillRect(x(view.onset), 0, x(view.end) - x(view.onset), SCORE_HEIGHT);
  if (score?.t.length) {
    const y = (logit) => SCORE_HEIGHT / 2 - (SCORE_HEIGHT / 2 - 3) * Math.tanh((logit - score.threshold) / 5);
    line(context, 0, score.t.length - 1, (i) => x(score.t[i]), (i) => y(score.scores[i] ?? NaN), colour("seizure"), 2);
    context.setLineDash([4, 4]);
    line(context, 0, 1, (i) => i * width, () => y(score.threshold), colour("edge"), 1);
    context.setLineDash([]);
  }
  context.strokeStyle = colour("accent");
  context.lineWidth = 2;
  context.strokeRect(x(view.left) + 1, 1, x(eeg.from_t + width / view.pixelsPerS) - 2, SCORE_HEIGHT - 2);
}
