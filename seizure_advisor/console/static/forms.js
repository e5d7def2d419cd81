// Every form that changes something is sent as JSON, with a header that no other site can add.

import { carryOn, post, tell } from "./api.js";

/** A form marked `data-changes` sends only what was changed in it, so it overwrites nothing else. */
function fieldsOf(form) {
  const fields = Object.fromEntries(new FormData(form));
  if (!("changes" in form.dataset)) return fields;
  const touched = (name) => form.querySelector(`[name="${name}"][data-touched]`);
  return Object.fromEntries(Object.entries(fields).filter(([name]) => touched(name)));
}

document.addEventListener("input", (event) => (event.target.dataset.touched = ""));

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  event.preventDefault();
  const button = event.submitter ?? form.querySelector("button");
  if (button.matches(".confirm") && !confirm(`${button.textContent}?`)) return;
  const companion = document.getElementById(button.dataset.with);
  const fields = { ...fieldsOf(form), ...(companion && fieldsOf(companion)) };
  if (button.name) fields[button.name] = button.value;
  if (form.dataset.busy) tell({ message: form.dataset.busy });
  button.disabled = true;
  try {
    const answer = await post(form.action, fields.bundle ?? fields);
    if (form.closest("#live")) tell(answer);
    else carryOn(answer);
  } catch (error) {
    tell(error, true);
    if (error.message.includes("clocks changed")) document.querySelector("#fold").hidden = false;
  } finally {
    button.disabled = false;
  }
});

document.querySelector("#print")?.addEventListener("click", () => print());

// Going back must not show a verdict or a count that has changed since.
addEventListener("pageshow", (event) => event.persisted && location.reload());
