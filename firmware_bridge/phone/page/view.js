// Puts the state on the screen. Text is only ever set as text.
import { TREND_S } from "./watch.js";
import { NAMES, RISKS, UNPROVEN, faultWords, soundRows, span, timeOfDay } from "./words.js";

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

function headline(watch) {
  if (!watch.active) return ["idle", "Not watching", "Connect to your device to get its alarms."];
  if (watch.lost) {
    return ["lost", "Not watching", "The device is silent, so no alarm can arrive. Move closer, and check that it is on."];
  }
  if (!watch.live) return ["idle", "Connecting", "If the phone asks to pair, accept."];
  if (watch.blind) return ["lost", "No good signal", "The device cannot see or judge the EEG, so no alarm can come. Check the headset."];
  if (watch.settings?.headset_off) return ["idle", "Headset off", "Nothing is watched. It starts again by itself when the headset is worn."];
  const { risk, model, faults } = watch.status;
  if (model === "validated") return [risk, ...RISKS[risk]];
  return faults.includes("storage") ? ["idle", "Not recording", UNPROVEN[model]] : ["recording", "Recording", UNPROVEN[model]];
}

function showRisk(watch) {
  const [state, word, meaning] = headline(watch);
  document.body.dataset.state = state;
  put("risk", word);
  put("meaning", meaning);
  $("risk-label").hidden = !(state in RISKS);
  const battery = watch.live ? watch.status.battery_percent : null;
  const link = watch.live ? "Connected" : watch.active ? "Searching" : "Not connected";
  put("link", link + (battery === null ? "" : ` · battery ${battery}%`));
  $("link").dataset.live = watch.live;
}

function showAlarm(watch) {
  const [standing] = watch.standing;
  const event = standing && !watch.isQuiet(standing) ? standing : watch.warning ?? standing;
  $("alarm").hidden = !event;
  document.title = standing ? `${NAMES[standing.kind]} · Seizure advisor` : "Seizure advisor";
  if (!event) return;
  const ageS = watch.ageS(event);
  const early = ageS < event.sph_s;
  const mine = event.key === watch.help?.key;
  const [title, detail] = {
    alarm: early
      ? ["Seizure warning", `until a ${Math.round(event.sop_s / 60)}-minute period in which a seizure is more likely. Get somewhere safe now.`]
      : ["Seizure warning", "left of the period in which a seizure is more likely. Stay somewhere safe."],
    test: ["Test alarm", "This is only a test."],
    seizure: ["Possible seizure", `The EEG looked like a seizure at ${timeOfDay(ageS)}.`],
    sustained: [NAMES.sustained, `It began at ${timeOfDay(ageS)}. Check now, and follow your care plan.`],
    prolonged: [NAMES.prolonged, `It began at ${timeOfDay(ageS)}. This may be an emergency: follow your care plan now.`],
    help: [NAMES.help, mine ? "The device has your call, and is calling on every link." : `Someone called at ${timeOfDay(ageS)}. Go to them.`],
  }[event.kind];
  put("alarm-title", title);
  put("alarm-detail", detail);
  put("countdown", event.kind === "alarm" ? span(event.sph_s + (early ? 0 : event.sop_s) - ageS) : "");
  $("alarm").dataset.urgent = !event.acknowledged && !watch.isQuiet(event);
  // An answer stops the call everywhere, so the caller must not take it for a way to quieten this phone.
  put("acknowledge", mine ? "Cancel the call for everyone" : "Acknowledge");
  $("acknowledge").hidden = event.acknowledged;
  $("acknowledge").value = event.key;
}

function showProblems(watch, radio, attention) {
  const problems = watch.live ? faultWords(watch.status) : [];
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

function showSounds(watch) {
  $("sounds").hidden = !(watch.live && watch.settings);
  if (!$("sounds").hidden) putRows("sound-list", soundRows(watch));
  const unsent = {
    sending: "Your call has NOT reached the device yet. Still trying: shout or phone too.",
    failed: "Your call did NOT reach the device. Shout or phone for help.",
  }[watch.helpState];
  put("help-unsent", unsent ?? "");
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
    if (event.kind === "report") return event.received ? "sent; still to be confirmed" : "waiting to send";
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
  showSounds(watch);
  showTrend(watch);
  showHistory(watch);
  $("soundless").hidden = !soundless;
  $("connect").hidden = watch.active;
  $("connect").disabled = !navigator.bluetooth;
  $("disconnect").hidden = !watch.active;
  $("hush").hidden = watch.sound !== "lost" && watch.sound !== "blind";
  $("help").disabled = !watch.active;
  $("mute").disabled = !watch.live;
  put("mute", watch.mutedS ? `Unmute\n${span(watch.mutedS, false)} left` : "Mute…");
  $("mute").dataset.muted = watch.mutedS > 0;
  put("report", watch.justReported ? "Seizure noted" : "I had a seizure");
}
