// Talking to the console, and the message that tells what came of it.

const toast = document.querySelector("#toast");
const undoButton = toast.querySelector("#undo");
const UNREACHED = "The device cannot be reached. Check the Wi-Fi, then look whether it was done.";
let undo, timer;

/** The answer, or an Error in the console's own words. */
export async function call(url, options = {}) {
  const response = await fetch(url, { ...options, headers: { "X-Console": "1" } }).catch(() => {
    throw new Error(UNREACHED);
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  const tooLarge = response.status === 413 && "That is too large to send to the device.";
  const message = answer.message || tooLarge || "The console could not do that.";
  throw Object.assign(new Error(message), { status: response.status });
}

export async function post(url, fields) {
  const body = fields instanceof Blob ? fields : JSON.stringify(fields);
  return (await call(url, { method: "POST", body })).json();
}

/** A short message goes by itself. One that failed, is long or can be undone waits.
 * A `high` one stands at the top, clear of the buttons. */
export function tell({ message, undo: offer, high = false }, failed = false) {
  undo = offer;
  toast.hidden = false;
  toast.classList.toggle("failed", failed);
  toast.classList.toggle("high", high);
  toast.firstElementChild.textContent = message;
  undoButton.hidden = !offer;
  clearTimeout(timer);
  if (!failed && !offer && message.length < 50) timer = setTimeout(() => (toast.hidden = true), 6000);
}

/** Show the page as it now is, or the one that the answer names, with the message on it. */
export function carryOn(answer) {
  sessionStorage.setItem("answer", JSON.stringify(answer));
  if (answer.go) location.assign(answer.go);
  else location.reload();
}

undoButton.addEventListener("click", () =>
  post(undo.url, undo.fields).then(
    (answer) => carryOn({ message: "Undone.", go: answer.go }),
    (error) => tell({ message: error.message, undo }, true),
  ),
);
toast.querySelector("#dismiss").addEventListener("click", () => (toast.hidden = true));

const carried = sessionStorage.getItem("answer");
sessionStorage.removeItem("answer");
if (carried) tell(JSON.parse(carried));
