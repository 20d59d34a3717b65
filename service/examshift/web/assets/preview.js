// Sends a form in the background and swaps in its #preview, so that chosen files and typed values stay.
import { clearBusy, isBusy, showBusy } from "./busy.js";

const form = document.querySelector("form[data-preview]");
const panel = document.getElementById("preview");
const NOT_YET = "Nothing is stored yet: your last edit changed what is shown below. Read it, then go on.";
let latest = 0;
let previewed = null; // the form as it was last sent
let renewing = false; // whether a field that was just left is being checked
let pressed = null; // a button pressed meanwhile

function trouble(words) {
  const note = Object.assign(document.createElement("p"), { className: "note bad", textContent: words });
  note.setAttribute("role", "alert");
  return [note];
}

async function contentsOf(response) {
  if (response.headers.get("content-type")?.includes("json")) {
    return trouble(`That was refused: ${(await response.json()).detail}.`);
  }
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const failure = page.querySelector("[data-failure]");
  if (failure) return [failure];
  const fresh = page.getElementById("preview");
  return fresh ? [...fresh.childNodes] : trouble(`The server answered with error ${response.status}.`);
}

async function send(button) {
  const mine = ++latest;
  const body = new FormData(form);
  body.set(button.name, button.value);
  [previewed, renewing, pressed] = [body, Boolean(button.renews), null];
  clearBusy();
  showBusy(button.dataset.busy);
  let contents;
  try {
    // Not form.action, which a field of that name would hide.
    const response = await fetch(form.getAttribute("action"), { method: "POST", body });
    if (response.redirected) return location.assign(response.url);
    contents = await contentsOf(response);
  } catch {
    contents = trouble("The server could not be reached, or a file has changed since you chose it. Try again.");
  }
  if (mine !== latest) return;
  clearBusy();
  renewing = false;
  // Pressing a button leaves the field before it. If the preview reads the same, that press stands.
  if (button.renews && contents.map((node) => node.textContent).join("") === panel.textContent) {
    return pressed && send(pressed);
  }
  if (pressed && panel.contains(pressed)) contents.unshift(...trouble(NOT_YET));
  const active = document.activeElement;
  const key = panel.contains(active) && active.dataset.key;
  const typing = active.matches("input[type=text], input[type=number]") && button.quiet;
  const wasOpen = panel.querySelector("details")?.open;
  panel.replaceChildren(...contents);
  if (wasOpen) panel.querySelector("details")?.setAttribute("open", "");
  const again = key && [...panel.querySelectorAll("[data-key]")].find((control) => control.dataset.key === key);
  if (again && typing && again.value !== active.value) again.value = active.value; // typed meanwhile
  if (key || !typing) (again || panel).focus();
}

// What is recorded must be what was previewed, so an edit withdraws the preview or renews it.
function edited({ type, target }) {
  if (target.name === "reason" || target.name === "name") return;
  const hasFiles = form.querySelector("[type=file]")?.files.length;
  if (!hasFiles) {
    if (target.type === "text" && type === "change") return; // its edits have been seen as input
    latest++;
    clearBusy();
    panel.replaceChildren();
  } else if (type === "change") {
    const typed = target.matches("input[type=text], input[type=number]");
    if (typed && previewed?.getAll(target.name).length === 1 && previewed.get(target.name) === target.value) return;
    forgetStaleChoices(target);
    send({ name: "intent", value: "preview", dataset: { busy: "Reading" }, quiet: true, renews: typed });
  }
}

// A choice lapses with the file it was about, and a column's when its table is said to hold something else.
function forgetStaleChoices(target) {
  const tableOf = (control) => (control.dataset.key ? JSON.parse(control.dataset.key)[0] : null);
  for (const control of panel.querySelectorAll("[data-key]:not([data-lasting])")) {
    const fileGone = target.files && ![...target.files].some((file) => file.name === tableOf(control));
    const kindChanged = target.name === "table" && control !== target && tableOf(control) === tableOf(target);
    if (fileGone || kindChanged) control.disabled = true;
  }
}

form?.addEventListener("input", edited);
form?.addEventListener("change", edited);
form?.addEventListener("submit", (event) => {
  event.preventDefault();
  if (!isBusy()) send(event.submitter);
  else if (renewing) pressed = event.submitter;
});
