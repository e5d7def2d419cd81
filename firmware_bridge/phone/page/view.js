// Puts the state on the screen. Text is only ever set as text.
import { TREND_S } from "./watch.js";

const RISKS = {
  low: ["Low", "Few or no signs of a coming seizure. One can still happen without warning."],
  elevated: ["Elevated", "Some signs of a coming seizure, but too few for an alarm."],
  high: ["High", "The device has raised an alarm. Follow your care plan."],
};
const UNKNOWN = {
  none: "The device has no model of this person yet. It cannot warn of a seizure.",
  shadow: "The device's model has not proved itself. It will not warn of a seizure.",
  validated: "The device has not seen enough good signal to judge.",
};
const FAULTS = {
  stalled: "The device has stopped analysing. Restart it.",
  gap: "No EEG is arriving. Check the amplifier and its battery.",
  nan: "Part of the EEG is missing. Check the amplifier.",
  flat: "An electrode reads nothing. Check its lead.",
  railed: "An electrode has lost contact. Seat it again.",
  peak: "The EEG has extreme peaks, as from movement.",
  pop: "An electrode's contact is unsteady.",
  engine: "The model failed to run. Restart the device.",
  bundle: "A new model was refused. The earlier one still runs.",
  storage: "The device cannot save. Its card may be full.",
  journal: "The device's journal was damaged, and has been set aside.",
  overrun: "The device fell behind and skipped some EEG.",
  link: "Another way of raising alarms is not working.",
  advertising: "Other phones cannot find the device.",
  unusable: "The EEG keeps breaking up. Check the electrodes, and the amplifier's range.",
  other: "The device has a fault that this page does not know.",
};
const NAMES = {
  alarm: "Alarm", test: "Test alarm", seizure: "Possible seizure", report: "Seizure reported",
};
const LOW_BATTERY_PERCENT = 15;
const HISTORY_ROWS = 30;
const TREND_GAP_S = 30;

const $ = (id) => document.getElementById(id);

/** Rewriting unchanged text would make a screen reader repeat it. */
function put(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

function putRows(id, rows) {
  const list = $(id);
  if (list.dataset.rows === JSON.stringify(rows)) return;
  list.dataset.rows = JSON.stringify(rows);
  const element = (tag, ...children) => {
    const node = document.createElement(tag);
    node.append(...children);
    return node;
  };
  list.replaceChildren(...rows.map((row) => element("li", ...row.map((t) => element("span", t)))));
}

function countdown(seconds) {
  const whole = Math.max(Math.ceil(seconds), 0);
  const two = (number) => String(number % 60).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes)}`}:${two(whole)}`;
}

function timeOfDay(ageS) {
  const date = new Date(Date.now() - 1000 * ageS);
  const today = date.toDateString() === new Date().toDateString();
  const day = today ? {} : { day: "numeric", month: "short" };
  return date.toLocaleString([], { ...day, hour: "numeric", minute: "2-digit" });
}

function headline(watch) {
  if (!watch.active) return ["idle", "Not watching", "Connect to your device to get its alarms."];
  if (watch.lost) {
    return ["lost", "Not watching", "The device is silent, so no alarm can arrive. Move closer, and check that it is on."];
  }
  if (!watch.live) return ["idle", "Connecting", "If the phone asks to pair, accept."];
  if (watch.blind) return ["lost", "No good signal", "The device cannot see the EEG properly, so it may not warn you."];
  const { risk, model } = watch.status;
  return [risk, ...(RISKS[risk] ?? ["Unknown", UNKNOWN[model]])];
}

function showRisk(watch) {
  const [state, word, meaning] = headline(watch);
  document.body.dataset.state = state;
  put("risk", word);
  put("meaning", meaning);
  $("risk-label").hidden = state === "idle" || state === "lost";
  const battery = watch.live ? watch.status.battery_percent : null;
  const link = watch.live ? "Connected" : watch.active ? "Searching" : "Not connected";
  put("link", link + (battery === null ? "" : ` · battery ${battery}%`));
  $("link").dataset.live = watch.live;
}

function showAlarm(watch) {
  const [standing] = watch.standing;
  const event = standing?.kind === "seizure" && standing.silent ? watch.warning ?? standing : standing ?? watch.warning;
  $("alarm").hidden = !event;
  document.title = standing ? `${NAMES[standing.kind]} · Seizure advisor` : "Seizure advisor";
  if (!event) return;
  const ageS = watch.ageS(event);
  const early = ageS < event.sph_s;
  const [title, detail] = {
    alarm: early
      ? ["Seizure warning", `until a ${Math.round(event.sop_s / 60)}-minute period in which a seizure is more likely. Get somewhere safe now.`]
      : ["Seizure warning", "left of the period in which a seizure is more likely. Stay somewhere safe."],
    test: ["Test alarm", "This is only a test."],
    seizure: ["Possible seizure", `The EEG looked like a seizure at ${timeOfDay(ageS)}.`],
  }[event.kind];
  put("alarm-title", title);
  put("alarm-detail", detail);
  put("countdown", event.kind === "alarm" ? countdown(event.sph_s + (early ? 0 : event.sop_s) - ageS) : "");
  $("alarm").dataset.urgent = !event.acknowledged && !(event.kind === "seizure" && event.silent);
  $("acknowledge").hidden = event.acknowledged;
  $("acknowledge").value = event.key;
}

function showProblems(watch, radio, attention) {
  const problems = watch.live ? watch.status.faults.map((fault) => FAULTS[fault]) : [];
  if (watch.live && (watch.status.battery_percent ?? 100) <= LOW_BATTERY_PERCENT) {
    problems.push("The device's battery is low. Charge it.");
  }
  if (watch.live && !attention.awake) problems.push("The screen may turn off, which stops this page.");
  if (watch.wrongVersion) problems.push("The device and this page differ in version. Update the older one.");
  if (!navigator.bluetooth) problems.push("This browser has no Web Bluetooth. Use Chrome on Android, over HTTPS.");
  if (radio.error && !watch.live) {
    problems.push(`Bluetooth says: ${radio.error.message} A new phone can pair only while the device allows it.`);
  }
  putRows("problems", problems.map((problem) => [problem]));
}

function showTrend(watch) {
  const percent = watch.live ? watch.status.firing_power_percent : null;
  $("power").hidden = percent === null && watch.trend.every((point) => point.percent === null);
  put("power-now", percent === null ? "–" : `${percent}%`);
  const runs = [];
  let before = null;
  for (const point of watch.trend) {
    if (point.percent === null) continue;
    if (!before || point.at - before.at > TREND_GAP_S) runs.push([]);
    runs.at(-1).push([(300 * (1 - watch.ageS(point) / TREND_S)).toFixed(1), 100 - point.percent]);
    before = point;
  }
  $("trend-line").setAttribute("d", runs.map((run) => `M${run.join("L")}h0`).join(""));
  const area = (run) => `M${run[0][0]},100L${run.join("L")}V100Z`;
  $("trend-area").setAttribute("d", runs.map(area).join(""));
}

function showHistory(watch) {
  const { standing } = watch;
  const fate = (event) => {
    if (event.kind === "report") return event.received ? "in the diary" : "waiting to send";
    if (event.acknowledged) return "acknowledged";
    return standing.includes(event) ? "waiting for you" : "not answered";
  };
  const events = watch.history.slice(0, HISTORY_ROWS);
  putRows("history", events.map((e) => [NAMES[e.kind], fate(e), timeOfDay(watch.ageS(e))]));
  $("no-history").hidden = events.length > 0;
}

export function render(watch, radio, attention, soundless) {
  showRisk(watch);
  showAlarm(watch);
  showProblems(watch, radio, attention);
  showTrend(watch);
  showHistory(watch);
  $("soundless").hidden = !soundless;
  $("connect").hidden = watch.active;
  $("connect").disabled = !navigator.bluetooth;
  $("disconnect").hidden = !watch.active;
  $("hush").hidden = watch.sound !== "lost" && watch.sound !== "blind";
  $("mute").disabled = !watch.live;
  put("mute", watch.mutedS ? `Unmute · ${countdown(watch.mutedS)}` : "Mute…");
  $("mute").dataset.muted = watch.mutedS > 0;
  put("report", watch.justReported ? "Seizure noted" : "I had a seizure");
}
