// Joins the radio, the state, the screen and the sound.
import { Attention } from "./attention.js";
import { steadyClock } from "./clock.js";
import { Radio } from "./radio.js";
import { render } from "./view.js";
import { Watch } from "./watch.js";

const STORAGE_KEY = "seizure-advisor";
const now = steadyClock();

const attention = new Attention(now);
const watch = new Watch({ now, wallNow: () => Date.now() / 1000, send: (bytes) => radio.send(bytes) });
const radio = new Radio({
  onConnect: () => watch.connected(),
  onBytes: (bytes) => {
    watch.receive(bytes);
    update();
  },
});
let stored = null;

function update() {
  watch.tick();
  const needed = watch.active || watch.sound !== null;
  const soundless = needed && !attention.canSound;
  attention.signal(watch.sound ?? (soundless ? "soundless" : null));
  attention.stayAwake(needed);
  render(watch, radio, attention, soundless);
  store();
}

/** Storage that is full or forbidden costs only the history. */
function store() {
  const state = JSON.stringify(watch.history, (name, value) => (name === "age_s" ? 0 : value));
  if (state === stored) return;
  stored = state;
  try {
    localStorage.setItem(STORAGE_KEY, JSON.stringify(watch.save()));
  } catch (error) {
    console.warn(error);
  }
}

const muteChoices = document.getElementById("mute-choices");
const actions = {
  connect: async () => (await radio.choose()) && watch.start(),
  disconnect: () => {
    radio.stop();
    watch.stop();
  },
  acknowledge: (button) => watch.acknowledge(Number(button.value)),
  mute: () => (watch.mutedS ? watch.mute(0) : muteChoices.showModal()),
  "mute-for": (button) => watch.mute(Number(button.value)),
  report: () => watch.report(),
  help: () => watch.callForHelp(),
  hush: () => watch.hush(),
  "try-sound": () => attention.demonstrate(),
};

document.addEventListener("click", async ({ target }) => {
  attention.unlock();
  const button = target.closest("button");
  await actions[button?.name || button?.id]?.(button);
  update();
});
addEventListener("beforeunload", (event) => watch.active && event.preventDefault());

try {
  watch.restore(JSON.parse(localStorage.getItem(STORAGE_KEY)));
} catch (error) {
  console.warn(error);
}
navigator.serviceWorker?.register("service-worker.js").catch(console.warn);
document.addEventListener("visibilitychange", update);
setInterval(update, 250);
update();
