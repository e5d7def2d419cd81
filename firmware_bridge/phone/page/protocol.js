// Version 1 of the wire protocol, for a browser or Node.js. docs/reference/protocol.md specifies it.

export const VERSION = 1;
export const SERVICE_UUID = "6f1c0001-8d4b-4e5a-9c37-52a1e0b7d3f4";
export const ALARM_UUID = "6f1c0002-8d4b-4e5a-9c37-52a1e0b7d3f4";
export const STATUS_UUID = "6f1c0003-8d4b-4e5a-9c37-52a1e0b7d3f4";
export const COMMAND_UUID = "6f1c0004-8d4b-4e5a-9c37-52a1e0b7d3f4";

const FAULTS = [
  "stalled", "gap", "nan", "flat", "railed", "peak", "pop", "engine",
  "bundle", "storage", "journal", "overrun", "link", "advertising", "unusable",
  "no_eeg", "blind", "detector", "checkpoint", "model", "other", "unreached",
];
const KINDS = ["alarm", "seizure", "test", "help"];
/** All travel as a possible seizure, with the stage as its `id`. */
export const STAGES = ["seizure", "sustained", "prolonged"];
const FLAGS = { acknowledged: 0x10, expired: 0x20, silent: 0x40 };

// A field has a size in bytes, and turns its number into properties of a message and back.
const field = (name, size, read = (number) => number, write = (value) => value) => ({
  size,
  read: (number) => ({ [name]: read(number) }),
  write: (message) => write(message[name]),
});
const word = (name, words) => field(name, 1, (i) => words[i] ?? words[0], (w) => words.indexOf(w));
const percent = (name) => field(name, 1, (n) => (n > 100 ? null : n), (value) => value ?? 255);
const period = (name) => field(name, 2, (n) => 2 * n, (seconds) => seconds / 2);
const key = field("key", 4);
const faults = field(
  "faults",
  4,
  (bits) => {
    const names = Array.from({ length: 32 }, (_, bit) => (bits >>> bit) & 1 && (FAULTS[bit] ?? "other"));
    return [...names.filter((name) => name && name !== "other"), ...(names.includes("other") ? ["other"] : [])];
  },
  // A name that is not in the list has index -1, which shifts to bit 31.
  (names) => names.reduce((bits, name) => bits | (1 << FAULTS.indexOf(name)), 0) >>> 0,
);
const flags = {
  size: 1,
  read: (bits) => ({
    kind: KINDS[bits & 0x0f] ?? KINDS[0],
    ...Object.fromEntries(Object.entries(FLAGS).map(([name, bit]) => [name, Boolean(bits & bit)])),
  }),
  write: (message) =>
    Object.entries(FLAGS).reduce(
      (bits, [name, bit]) => bits | (message[name] ? bit : 0),
      KINDS.indexOf(message.kind),
    ),
};

const LAYOUTS = [
  [0x1, "notice", [
    key, field("id", 3), field("t", 4), field("age_s", 3), period("sph_s"), period("sop_s"), flags,
  ]],
  [0x2, "status", [
    field("t", 4), word("risk", ["unknown", "low", "elevated", "high"]),
    percent("firing_power_percent"), faults, field("mute_s", 2), percent("battery_percent"),
    word("model", ["none", "shadow", "validated"]), field("standing", 1),
  ]],
  [0x3, "receipt", [key]],
  [0x4, "settings", [
    word("sound_on_seizures", ["off", "sustained", "all"]), field("headset_off", 1, (n) => n === 1, Number),
  ]],
  [0x8, "acknowledge", [key]],
  [0x9, "mute", [key, field("duration_s", 2)]],
  [0xa, "report", [key, field("age_s", 3)]],
  [0xb, "time", [field("unix_s", 5)]],
  [0xc, "replay", [key]],
  [0xd, "help", [key]],
];

/** The bytes of a message such as `{ type: "acknowledge", key: 7 }`. */
export function encode(message) {
  if (STAGES.includes(message.kind)) message = { ...message, kind: "seizure", id: STAGES.indexOf(message.kind) };
  const [code, , fields] = LAYOUTS.find(([, type]) => type === message.type);
  const bytes = [(VERSION << 4) | code];
  for (const { size, write } of fields) {
    const number = Math.min(Math.max(write(message), 0), 256 ** size - 1);
    for (let i = 0; i < size; i++) bytes.push(Math.floor(number / 256 ** i) % 256);
  }
  return Uint8Array.from(bytes);
}

/** The message in a Uint8Array, or null if it holds none that this version knows. */
export function decode(bytes) {
  const layout = LAYOUTS.find(([code]) => bytes[0] === ((VERSION << 4) | code));
  if (!layout) return null;
  const message = { type: layout[1] };
  let end = 1;
  for (const { size, read } of layout[2]) {
    const number = bytes.slice(end, (end += size)).reduceRight((sum, byte) => sum * 256 + byte, 0);
    Object.assign(message, read(number));
  }
  if (message.kind === "seizure") Object.assign(message, { kind: STAGES[message.id] ?? "seizure", id: 0 });
  return bytes.length < end ? null : message;
}
