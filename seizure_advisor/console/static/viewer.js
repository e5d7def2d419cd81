// A mark's EEG: scrolling, scaling, and dragging its start and end.

import { call, post, tell } from "./api.js";
import { clamp } from "./draw.js";
import { decode, drawEeg, drawScore } from "./eeg.js";

const GUESSED_S = 30, EDGE = 36;
const part = (id) => document.getElementById(id);
const tool = (name) => document.querySelector(`[data-tool="${name}"]`);
const given = part("viewer").dataset, scroller = part("scroller");
const view = {
  onset: Number(given.onset),
  end: Number(given.onset) + (Number(given.duration) || GUESSED_S),
  timed: Boolean(given.duration),
  clockS: given.clock ? given.clock - given.onset : 0, // From stream time to the device's clock.
  shownS: 20,
  timeText: (t) => new Date(Math.round(t + view.clockS) * 1000).toISOString().slice(11, 19),
};
let queued = false, loading = false;

const secondsAt = (pixels) => view.eeg.from_t + pixels / view.pixelsPerS;
const pixelsAt = (t) => (t - view.eeg.from_t) * view.pixelsPerS;

function draw() {
  if (queued || !view.eeg) return;
  queued = true;
  requestAnimationFrame(() => {
    queued = false;
    view.left = secondsAt(scroller.scrollLeft);
    drawEeg(part("eeg"), view);
    drawScore(part("score"), view);
    for (const id of ["onset", "end"]) {
      const { from_t, to_t } = view.eeg, handle = part(id);
      handle.hidden = view[id] < from_t || view[id] > to_t;
      handle.style.left = `${pixelsAt(view[id])}px`;
      const aria = { min: from_t, max: to_t, now: view[id], text: view.timeText(view[id]) };
      for (const [name, value] of Object.entries(aria)) handle.setAttribute(`aria-value${name}`, value);
    }
    tool("toOnset").hidden = view.onset >= view.left;
    tool("toEnd").hidden = view.end <= view.left + view.shownS || view.onset > view.left + 0.75 * view.shownS;
    part("end").classList.toggle("guessed", !view.timed);
  });
}

/** Fit the paper to the screen and the zoom, with `left` at its left edge. */
function layOut(left) {
  view.width = scroller.clientWidth;
  view.shownS = clamp(view.shownS, 2.5, view.eeg.to_t - view.eeg.from_t);
  view.pixelsPerS = view.width / view.shownS;
  part("eeg").style.width = `${view.width}px`;
  part("paper").style.width = `${pixelsAt(view.eeg.to_t)}px`;
  scroller.scrollLeft = pixelsAt(left);
  draw();
}

async function load(from, left) {
  const query = from === undefined ? "" : `?from=${from}`;
  const eeg = await (await call(`${given.url}/eeg${query}`)).json();
  if (!eeg.channels.length) throw new Error("No EEG is kept from that time.");
  Object.assign(view, { eeg: { ...eeg, samples: eeg.rows.map(decode) }, score: null });
  view.spacingUv ??= eeg.spacing_uv;
  part("viewer-note").hidden = true;
  part("viewer-parts").hidden = part("clip").hidden = part("drag-hint").hidden = false;
  layOut(left);
  loadScore(view.eeg);
}

async function loadScore(eeg) {
  const note = part("score-note");
  try {
    const score = await (await call(`${given.url}/score?from=${eeg.from_t}`)).json();
    if (eeg !== view.eeg) return;
    view.score = score;
    note.textContent = score.scores.some((value) => value !== null)
      ? "The detector's score. Above the dashes it suspects a seizure."
      : "The signal was too poor for the detector to judge.";
    draw();
  } catch (error) {
    note.textContent = error.message;
  }
}

/** The stretch before or after, overlapping this one by half. */
async function turnPage(direction) {
  if (loading) return;
  loading = true;
  const { from_t, to_t } = view.eeg;
  await load(from_t + (direction * (to_t - from_t)) / 2, direction < 0 ? from_t - view.shownS / 2 : to_t - view.shownS / 2)
    .catch((error) => tell(error));
  loading = false;
}

function move(id, t) {
  t = clamp(Math.round(t * 10) / 10, Math.max(view.eeg.from_t, 0), view.eeg.to_t);
  if (id === "end") Object.assign(view, { end: Math.max(t, view.onset + 1), timed: true });
  else if (view.timed) view.onset = Math.min(t, view.end - 1);
  else Object.assign(view, { onset: t, end: t + GUESSED_S });
  draw();
}

async function save(id) {
  const seconds = Math.round((view.end - view.onset) * 10) / 10;
  const fields = { ...(id === "onset" && { onset_s: view.onset }), ...(view.timed && { duration_s: seconds }) };
  try {
    const { undo, lasted, at } = await post(given.url, fields);
    tell({ message: `Saved: it began at ${view.timeText(view.onset)}${lasted ? ` and lasted ${lasted}` : ""}.`, undo, high: true });
    part("length").textContent = lasted ? ` · ${lasted}` : "";
    part("details").elements.lasted.value = lasted;
    part("details").elements.at.value = at;
  } catch (error) {
    tell({ message: `Not saved. ${error.message}` }, true);
  }
}

for (const id of ["onset", "end"]) {
  const handle = part(id);
  let before, grip, finger, timer;
  const follow = () => move(id, secondsAt(scroller.scrollLeft + finger) + grip);
  const fingerAt = (event) => event.clientX - scroller.getBoundingClientRect().left;
  handle.addEventListener("pointerdown", (event) => {
    handle.setPointerCapture(event.pointerId);
    [before, finger] = [view[id], undefined];
    grip = view[id] - secondsAt(scroller.scrollLeft + fingerAt(event));
    timer = setInterval(() => { // Held at an edge, the paper moves on.
      const push = (finger > view.width - EDGE) - (finger < EDGE);
      scroller.scrollLeft += 12 * push;
      if (push) follow();
    }, 30);
  });
  handle.addEventListener("pointermove", (event) => {
    if (!handle.hasPointerCapture(event.pointerId)) return;
    const slip = Math.abs(fingerAt(event) - (pixelsAt(before - grip) - scroller.scrollLeft));
    if (finger === undefined && slip < 4) return; // A tap is no drag.
    finger = fingerAt(event);
    follow();
  });
  handle.addEventListener("lostpointercapture", () => {
    clearInterval(timer);
    if (view[id] !== before) save(id);
  });
  handle.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1, PageDown: -10, PageUp: 10 }[event.key];
    if (!step) return;
    event.preventDefault();
    move(id, view[id] + step);
    clearTimeout(timer);
    timer = setTimeout(() => save(id), 600);
  });
}

function goTo(t) {
  const left = t - view.shownS / 2;
  if (view.eeg.from_t <= t && t <= view.eeg.to_t) layOut(left);
  else load(t - 45, left).catch((error) => tell(error, true));
}

const zoom = (factor) => {
  const middle = view.left + view.shownS / 2;
  view.shownS = clamp(view.shownS * factor, 2.5, view.eeg.to_t - view.eeg.from_t);
  layOut(middle - view.shownS / 2);
};
const scale = (factor) => {
  view.spacingUv = clamp(view.spacingUv * factor, 5, 20_000);
  draw();
};
const tools = {
  wider: () => zoom(2), closer: () => zoom(0.5), smaller: () => scale(1.5), taller: () => scale(1 / 1.5),
  toOnset: () => goTo(view.onset), toEnd: () => goTo(view.end),
  earlier: () => turnPage(-1), later: () => turnPage(1),
};
part("viewer").addEventListener("click", (event) => tools[event.target.dataset.tool]?.());

for (const kind of ["pointerdown", "pointermove"]) {
  part("score").addEventListener(kind, (event) => {
    if (event.buttons) scroller.scrollLeft = (event.offsetX / view.width) * pixelsAt(view.eeg.to_t) - view.width / 2;
  });
}
scroller.addEventListener("scroll", draw);
addEventListener("resize", () => view.eeg && layOut(view.left));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
load(undefined, view.onset - 5)
  .catch((error) => (part("viewer-note").textContent = error.message))
  .then(() => part("toast").hidden || part("next")?.scrollIntoView({ block: "nearest" })); // Clear of the message.
