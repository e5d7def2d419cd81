// What the page says of the device, in words for a household.

export const RISKS = {
  low: ["Low", "Few or no signs of a coming seizure. One can still happen without warning."],
  elevated: ["Elevated", "Some signs of a coming seizure, but too few for an alarm."],
  high: ["High", "The device has raised an alarm. Follow your care plan."],
  unknown: ["Unknown", "The device has not seen enough good signal to judge."],
};
export const UNPROVEN = {
  none: "The device has no model of this person yet, so it cannot warn before a seizure.",
  shadow: "The device's model has not proved itself, so it will not warn before a seizure.",
};
export const NAMES = {
  help: "Call for help",
  prolonged: "Seizure for over 5 minutes",
  sustained: "Possible seizure, still going",
  alarm: "Alarm",
  test: "Test alarm",
  seizure: "Possible seizure",
  report: "Seizure reported",
};
const FAULTS = {
  stalled: "The device has stopped analysing. Restart it.",
  gap: "No EEG is arriving. Check the amplifier and its battery.",
  nan: "Part of the EEG is missing. Check the amplifier.",
  flat: "An electrode reads nothing. Check its lead.",
  railed: "An electrode has lost contact. Seat it again.",
  peak: "The EEG has extreme peaks, as from movement.",
  pop: "An electrode's contact is unsteady.",
  no_eeg: "An electrode picks up no EEG. Check that it touches the skin, and the reference too.",
  engine: "The model failed to run. Restart the device.",
  detector: "The seizure detector has a fault, and may mark nothing. Look at the device's status.",
  model: "The model has done badly on this person's own record. Do not rely on its warnings.",
  storage: "The device cannot save. Its card may be full.",
  journal: "The device's journal was damaged, and has been set aside.",
  checkpoint: "The device could not carry on from where it stopped, and began afresh.",
  overrun: "The device fell behind and skipped some EEG.",
  link: "Another way of raising alarms is not working.",
  advertising: "Other phones cannot find the device.",
  unreached: "For a time, the device could not reach anyone.",
  unusable: "The EEG keeps breaking up. Check the electrodes, and the amplifier's range.",
  other: "The device has a fault that this page does not know.",
};
const REFUSED = {
  none: "A model was refused. None is running.",
  shadow: "A model was refused, or does not suit this EEG. The one that runs will not warn.",
  validated: "A model was refused. The earlier one still runs.",
};
const SEIZURES = {
  off: [["Seizure, however long", "silent"]],
  sustained: [["Seizure that lasts", "sounds"], ["Brief possible seizure", "silent"]],
  all: [["Any possible seizure", "sounds"]],
};

/** The headline says "blind", and `unusable` is then only its twin for older pages. */
export function faultWords({ faults, model }) {
  const hidden = faults.includes("blind") ? ["blind", "unusable"] : [];
  const bundle = REFUSED[model];
  return faults.filter((fault) => !hidden.includes(fault)).map((fault) => ({ ...FAULTS, bundle })[fault]);
}

/** Rows of an event, and whether it sounds. */
export function soundRows({ status, settings, mutedS, blind }) {
  const seen = ([name, fate]) => [name, fate === "sounds" && blind ? "cannot now" : fate];
  const rows = [
    seen(["Warning before a seizure", status.model === "validated" ? "sounds" : "silent"]),
    ...SEIZURES[settings.sound_on_seizures].map(seen),
    ["No good signal", settings.headset_off ? "silent" : "sounds"],
  ].map(([name, fate]) => [name, fate === "sounds" && mutedS ? "muted" : fate]);
  const long = settings.sound_on_seizures === "off" ? [] : [seen([NAMES.prolonged, "sounds"])];
  return [...rows, ...long, ["Call for help, or a lost device", "sounds"]];
}

/** With units, so that it cannot be read as a time of day. */
export function span(seconds, exact = true) {
  const whole = Math.max(Math.ceil(seconds), 0);
  const minutes = exact ? Math.floor(whole / 60) : Math.ceil(whole / 60);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  if (!exact) return `${minutes} min`;
  return minutes ? `${minutes} min ${whole % 60} s` : `${whole} s`;
}

export function timeOfDay(ageS) {
  const date = new Date(Date.now() - 1000 * ageS);
  const today = date.toDateString() === new Date().toDateString();
  const day = today ? {} : { day: "numeric", month: "short" };
  return date.toLocaleString([], { ...day, hour: "numeric", minute: "2-digit" });
}
