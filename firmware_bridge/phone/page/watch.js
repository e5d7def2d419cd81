// All that the page knows and decides. It touches no screen, radio or clock of its own.
import { STAGES, VERSION, decode, encode } from "./protocol.js";

export const SILENCE_S = 15;
export const TREND_S = 3600;
const TREND_STEP_S = 10;
const FIRST_CONTACT_S = 60;
const OLDER_DEVICE_FAULT_S = 60;
const HUSH_S = 300;
const RESEND_S = 3;
const MUTE_PATIENCE_S = 15;
const HELP_PATIENCE_S = 300;
const CHORES_S = 10;
const REMEMBERED = 300;
const FORMAT_VERSION = 1;
const URGENCY = ["help", "prolonged", "sustained", "alarm", "test", "seizure"];

const newKey = () => crypto.getRandomValues(new Uint32Array(1))[0] || 1;

export class Watch {
  /** The latest heartbeat. */
  status = null;
  /** Which seizures sound, and whether the headset is off. An older device never says. */
  settings = null;
  /** This phone's last call for help, as `{ key, until, received }`. */
  help = null;
  /** Notices and reports by key. `at` is the time of the event. */
  events = new Map();
  /** The share of EEG with warning signs, as `{ at, percent }`. */
  trend = [];
  /** Whether the user has asked for a device to be watched. */
  active = false;
  wrongVersion = false;

  #now;
  #wallNow;
  #send;
  #expectedBy = Infinity;
  #mutedUntil = -Infinity;
  #hushedUntil = -Infinity;
  #blindFrom = Infinity;
  #mute = null;
  #resendAt = -Infinity;
  #choresAt = -Infinity;

  /** `now` is monotonic and counts sleep, and `wallNow` is Unix time, in seconds. `send` takes bytes, or drops them. */
  constructor({ now, wallNow, send }) {
    this.#now = now;
    this.#wallNow = wallNow;
    this.#send = (message) => send(encode(message));
  }

  start() {
    this.active = true;
    this.#expectedBy = this.#now() + FIRST_CONTACT_S;
  }

  stop() {
    this.active = false;
    this.status = this.settings = null;
    this.#expectedBy = this.#blindFrom = Infinity;
  }

  /** The radio has subscribed. */
  connected() {
    this.#send({ type: "replay", key: 0 });
    this.#send({ type: "time", unix_s: this.#wallNow() });
    this.#choresAt = this.#now() + CHORES_S;
  }

  receive(bytes) {
    const message = decode(bytes);
    if (bytes.length) this.wrongVersion = bytes[0] >> 4 !== VERSION;
    if (message?.type === "notice") this.#notice(message);
    else if (message?.type === "status") this.#heartbeat(message);
    else if (message?.type === "settings") this.settings = message;
    else if (message?.type === "receipt") this.#receipt(message.key);
  }

  /** Call it at least once a second. */
  tick() {
    const now = this.#now();
    if (this.#mute && now > this.#mute.until) this.#mute = null;
    if (!this.live || now < this.#resendAt) return;
    this.#resendAt = now + RESEND_S;
    if (this.helpState === "sending") this.#send({ type: "help", key: this.help.key });
    if (this.#mute) this.#send({ type: "mute", ...this.#mute });
    for (const { kind, key, at, received } of this.events.values()) {
      if (kind === "report" && !received) this.#send({ type: "report", key, age_s: now - at });
    }
    if (now >= this.#choresAt && this.standing.length > this.status.standing) this.connected();
  }

  acknowledge(key) {
    const event = this.events.get(key);
    if (!event) return;
    event.acknowledged = true;
    this.#send({ type: "acknowledge", key });
  }

  /** It counts only once the device says so, since the device's buzzer must obey it too. */
  mute(duration_s) {
    this.#mute = { key: newKey(), duration_s, until: this.#now() + MUTE_PATIENCE_S };
    this.#resendAt = -Infinity;
  }

  report() {
    if (this.justReported) return;
    this.#remember({ kind: "report", key: newKey(), at: this.#now(), received: false });
    this.#resendAt = -Infinity;
  }

  callForHelp() {
    const key = this.helpState === "sending" ? this.help.key : newKey();
    this.help = { key, until: this.#now() + HELP_PATIENCE_S, received: false };
    this.#resendAt = -Infinity;
  }

  /** Silence a lost or blind device for a while. It never silences an alarm. */
  hush() {
    this.#hushedUntil = this.#now() + HUSH_S;
  }

  get lost() {
    return this.#now() > this.#expectedBy;
  }

  get live() {
    return this.status !== null && !this.lost;
  }

  get blind() {
    return this.live && this.#now() >= this.#blindFrom;
  }

  /** "sending", "failed", or null once the device has it. */
  get helpState() {
    if (!this.help || this.help.received) return null;
    return this.#now() < this.help.until ? "sending" : "failed";
  }

  get mutedS() {
    return Math.max(this.#mutedUntil - this.#now(), 0);
  }

  get justReported() {
    return this.history.find((e) => e.kind === "report" && this.ageS(e) < 60);
  }

  /** Newest first. */
  get history() {
    return [...this.events.values()].sort((a, b) => b.at - a.at);
  }

  /** Notices that call for someone, the most urgent first. Only an answer or their own time ends them. */
  get standing() {
    const rank = (event) => URGENCY.indexOf(event.kind) + (this.isQuiet(event) ? URGENCY.length : 0);
    return this.history.filter((e) => this.#inPeriod(e) && !e.acknowledged).sort((a, b) => rank(a) - rank(b));
  }

  /** The alarm to count down, answered or not. */
  get warning() {
    return this.history.find((event) => event.kind === "alarm" && this.#inPeriod(event));
  }

  /** What should sound: "alarm", "lost", "blind" or null. */
  get sound() {
    const passesMute = (event) => event.kind === "help" || event.kind === "prolonged";
    if (this.standing.some((e) => !this.isQuiet(e) && (passesMute(e) || !this.mutedS))) return "alarm";
    if (this.#now() < this.#hushedUntil) return null;
    if (this.lost) return "lost";
    return this.blind && !this.mutedS ? "blind" : null;
  }

  /** Whether it is a mark that is only to be shown. */
  isQuiet(event) {
    return STAGES.includes(event.kind) && event.silent;
  }

  ageS(event) {
    return this.#now() - event.at;
  }

  /** What should outlast a reload, as JSON values. Times are stored as Unix time. */
  save() {
    const offset = this.#wallNow() - this.#now();
    const events = this.history.map((event) => ({ ...event, at: Math.round(event.at + offset) }));
    return { format_version: FORMAT_VERSION, events };
  }

  restore(saved) {
    if (saved?.format_version !== FORMAT_VERSION || !Array.isArray(saved.events)) return;
    for (const event of saved.events.filter((e) => Number.isFinite(e?.at))) {
      const age_s = Math.max(this.#wallNow() - event.at, 0);
      this.#remember({ ...event, at: this.#now() - age_s });
    }
  }

  #inPeriod(event) {
    // A second's grace, so that the device, whose ages are whole seconds, is the first to end it.
    return !event.expired && this.ageS(event) <= event.sph_s + event.sop_s + 1;
  }

  #notice(notice) {
    const known = this.events.get(notice.key);
    // Ages come in whole seconds, and following each one would make the countdown stutter.
    const told = this.#now() - notice.age_s;
    const at = known && Math.abs(known.at - told) < 3 ? known.at : told;
    const answered = known?.acknowledged || (notice.acknowledged && !notice.expired);
    this.#remember({ ...notice, at, acknowledged: Boolean(answered) });
    if (!notice.acknowledged && (answered || notice.expired)) {
      this.#send({ type: "acknowledge", key: notice.key });
    }
    if (notice.silent && !STAGES.includes(notice.kind) && !this.live) {
      this.#mutedUntil = Math.max(this.#mutedUntil, this.#now() + RESEND_S);
    }
  }

  #heartbeat(status) {
    const now = this.#now();
    // The device decides. An older one cannot, so any fault that leaves it with no opinion counts.
    const suspect = !this.settings && status.faults.length > 0 && status.risk === "unknown";
    if (status.faults.includes("blind")) this.#blindFrom = now;
    else if (suspect) this.#blindFrom = Math.min(this.#blindFrom, now + OLDER_DEVICE_FAULT_S);
    else [this.#blindFrom, this.#hushedUntil] = [Infinity, -Infinity];
    this.status = status;
    this.#expectedBy = now + SILENCE_S;
    this.#mutedUntil = now + status.mute_s;
    if (!(now - this.trend.at(-1)?.at < TREND_STEP_S)) {
      this.trend = this.trend.filter(({ at }) => now - at < TREND_S);
      this.trend.push({ at: now, percent: status.firing_power_percent });
    }
  }

  #receipt(key) {
    if (this.#mute?.key === key) this.#mute = null;
    if (this.help?.key === key) this.help.received = true;
    if (this.events.has(key)) this.events.get(key).received = true;
  }

  #remember(event) {
    this.events.set(event.key, event);
    if (this.events.size > REMEMBERED) this.events.delete(this.history.at(-1).key);
  }
}
