// Keeps Now up to date, and never lets an old "Watching" stand for the present.

import { call } from "./api.js";
import { clamp, colour, line, pen } from "./draw.js";

const EVERY_MS = 1000, STALE_MS = 8000, ROW = 34, NAMES = 44, ROW_UV = 150;
const PARTS = ["standing", "state", "faults", "sounds", "head", "controls"];
const part = (id) => document.getElementById(id);
const shown = new Map(PARTS.map((id) => [id, part(id).innerHTML]));
let heardAt = Date.now(); // The wall clock, since the page's own stops while a phone sleeps.

function showContact() {
  const lost = Math.abs(Date.now() - heardAt) > STALE_MS;
  part("lost").hidden = !lost;
  part("live").hidden = lost;
}

async function ask(url) {
  const stop = new AbortController();
  setTimeout(() => stop.abort(), STALE_MS);
  return call(url, { signal: stop.signal });
}

async function refresh() {
  const askedAt = Date.now();
  const fresh = new DOMParser().parseFromString(await (await ask("/now/live")).text(), "text/html");
  for (const id of PARTS) {
    const html = fresh.getElementById(id).innerHTML;
    if (html !== shown.get(id)) part(id).innerHTML = html; // Only then, or a tap could be lost.
    shown.set(id, html);
  }
  part("signal").hidden = fresh.getElementById("signal").hidden;
  heardAt = askedAt;
  showContact();
  if (!part("signal").hidden) drawTraces(await (await ask("/now/traces")).json());
}

function drawTraces({ channels = [], before_uv, after_uv, rate_hz }) {
  const canvas = part("traces"), width = canvas.clientWidth;
  const context = pen(canvas, width, ROW * channels.length + 8);
  channels.forEach((name, row) => {
    const middle = ROW * (row + 0.5) + 4;
    context.fillStyle = colour("soft");
    context.fillText(name, 0, middle, NAMES - 4);
    for (const [rows, stroke] of [[before_uv, "raw"], [after_uv, "accent"]]) {
      const values = rows[row] ?? [];
      const x = (index) => NAMES + ((width - NAMES) * index) / (values.length - 1);
      const y = (index) => middle + ROW * clamp((values[index] ?? NaN) / ROW_UV, -0.9, 0.9);
      line(context, 0, values.length - 1, x, y, colour(stroke), 1);
    }
  });
  const seconds = Math.round((before_uv?.[0]?.length ?? 0) / rate_hz);
  part("trace-scale").textContent = seconds ? `${seconds} s, ${ROW_UV} µV a row` : "No signal";
}

async function turn() {
  try {
    if (!document.hidden) await refresh();
  } catch (error) {
    // Once the key has been replaced, the page says so rather than blame the Wi-Fi.
    if (error.status === 401) return location.reload();
    drawTraces({});
  }
  setTimeout(turn, EVERY_MS);
}

setInterval(showContact, EVERY_MS);
document.addEventListener("visibilitychange", showContact);
turn();
